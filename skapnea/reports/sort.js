// A heading sorts its table by the cells' values. Cells without one stay at the bottom.
for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement, table = heading.closest("table");
    const column = heading.cellIndex, before = heading.getAttribute("aria-sort");
    const ascending = before ? before === "descending" : column === 0;
    const value = (row) => parseFloat(row.cells[column].dataset.value ?? row.cells[column].textContent);
    const text = (row) => row.cells[column].textContent;
    const rows = [...table.tBodies[0].rows].sort((a, b) => {
      const order = "text" in heading.dataset
        ? text(a).localeCompare(text(b), "en", { numeric: true })
        : value(a) - value(b);
      return isNaN(order) ? isNaN(value(a)) - isNaN(value(b)) : ascending ? order : -order;
    });
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    table.tBodies[0].append(...rows);
  });
}
