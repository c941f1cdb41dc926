// Fits each table to its place. Without this, every table stands whole, in one piece.

const ROWS = 16; // rows shown until the reader asks for all, unless the style --rows is set
const SPARE_ROWS = 4; // so few further rows are not worth hiding
const SHORT = 8; // a table with more rows is cut into parts rather than tower over its neighbours
const MOST_STRETCH = 3; // a table is also cut if its place is this many times wider than it is

class FittedTable {
  constructor(block) {
    this.block = block;
    this.box = block.querySelector(".scroll");
    this.table = this.box.firstElementChild;
    this.rows = [...this.table.tBodies[0].rows];
    this.button = element("button", { hidden: true, ariaExpanded: "false" });
    this.hint = element("span", { hidden: true, textContent: "Scroll for more columns →" });
    this.box.after(element("div", { className: "more" }, this.button, this.hint));
    this.box.addEventListener("scroll", ({ target: box }) => {
      box.classList.toggle("at-end", box.scrollLeft + box.clientWidth > box.scrollWidth - 2);
    });
    this.button.addEventListener("click", () => {
      this.open = !this.open;
      this.fill(false);
      if (!this.open) this.button.scrollIntoView({ block: "nearest" });
    });
  }

  // Ask for the width of the cells, and for that several times over if the table is long.
  claim() {
    this.arrange(1, this.rows.length);
    this.table.style.cssText = "flex: none; width: max-content";
    this.width = this.table.offsetWidth + 1;
    this.table.style.cssText = "";
    const style = getComputedStyle(this.box);
    this.gap = parseFloat(style.columnGap);
    this.limit = Number(style.getPropertyValue("--rows")) || ROWS;
    // A square matrix stays in one piece.
    this.divisible = this.rows.length > this.table.rows[0].cells.length;
    const besideFigure = this.block.matches(".next *, .row:has(> figure) > *");
    const parts = this.divisible && !besideFigure ? Math.ceil(this.rows.length / SHORT) : 1;
    this.block.style.flexBasis = `${parts * (this.width + this.gap) - this.gap}px`;
  }

  // Cut the table into as many parts as fit side by side. Paper gets every row and column.
  fill(onPaper) {
    const count = this.rows.length;
    const fitting = (this.box.clientWidth + this.gap) / (this.width + this.gap);
    const needed = Math.ceil(fitting / MOST_STRETCH);
    const wanted = count > SHORT ? count / (SHORT / 2) : Math.min(count / 2, needed);
    const parts = this.divisible ? Math.max(1, Math.floor(Math.min(fitting + 0.001, wanted))) : 1;
    const long = count > parts * (this.limit + SPARE_ROWS);
    this.arrange(parts, long && !this.open && !onPaper ? parts * this.limit : count);
    this.block.classList.toggle("long", long);
    this.button.hidden = !long;
    this.button.ariaExpanded = Boolean(this.open);
    this.button.textContent = this.open ? "Show fewer rows" : `Show all ${count} rows`;

    const room = this.box.clientWidth / this.box.scrollWidth;
    if (onPaper && room < 1) this.table.style.zoom = 0.98 * room;
    this.hint.hidden = onPaper || room >= 1;
    this.box.classList.toggle("wide", !this.hint.hidden);
    this.box.tabIndex = this.hint.hidden ? -1 : 0;
  }

  arrange(parts, shown) {
    const each = Math.max(1, Math.ceil(shown / parts));
    this.box.replaceChildren(this.table);
    this.table.tBodies[0].replaceChildren(...this.rows.slice(0, each));
    for (let first = each; first < shown; first += each) {
      const body = element("tbody", {}, ...this.rows.slice(first, first + each));
      this.box.append(element("table", {}, this.table.tHead.cloneNode(true), body));
    }
  }
}

const fitted = new Map();

function fitTables(onPaper) {
  const key = `${document.querySelector("main").clientWidth} ${onPaper}`;
  const tables = visible(".table").map((block) => {
    if (!fitted.has(block)) fitted.set(block, new FittedTable(block));
    return fitted.get(block);
  });
  for (const table of tables) if (table.key !== key) table.claim();
  for (const table of tables) {
    // Under another model, the blocks beside a table may leave it a different width.
    if (table.key !== key || table.room !== table.box.clientWidth) table.fill(onPaper);
    Object.assign(table, { key, room: table.box.clientWidth });
  }
}
