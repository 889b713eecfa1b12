// Sorts the table by model: a click on a heading sorts up, a second one down.
const table = document.getElementById("models");
const headings = [...table.tHead.rows[1].cells];

function compareCells(a, b) {
  if (!("value" in a.dataset)) return a.textContent.localeCompare(b.textContent, "en", { numeric: true });
  const [x, y] = [Number(a.dataset.value), Number(b.dataset.value)];
  return (x > y) - (x < y); // Not a difference: two infinities would give NaN.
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
