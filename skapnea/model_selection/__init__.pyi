from ._subject_search import SubjectSearchCV as SubjectSearchCV
