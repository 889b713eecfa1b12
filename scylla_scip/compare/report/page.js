// Sorts the table by model: a click on a heading sorts up, a second one down.
const table = document.getElementById("models");
const headings = [...table.tHead.rows[1].cells];

function compareCells(a, b) {
  if (a.className === "name") return a.textContent.localeCompare(b.textContent, "en", { numeric: true });
  // A word such as "none" sorts after every number.
  const [x, y] = [a, b].map((cell) => (isNaN(cell.textContent) ? Number.MAX_VALUE : Number(cell.textContent)));
  return x - y;
}

headings.forEach((heading, column) => {
  heading.addEventListener("click", () => {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const body = table.tBodies[0];
    body.append(...[...body.rows].sort((a, b) => direction * compareCells(a.cells[column], b.cells[column])));
  });
});
