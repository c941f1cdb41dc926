// Draws what is in view, and follows the reader's choices. It comes after tables.js and pairs.js.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function visible(selector) {
  return [...document.querySelectorAll(selector)].filter((each) => each.offsetParent !== null);
}

function bytes(base64) {
  const text = atob(base64);
  return new Uint8Array(text.length).map((_, k) => text.charCodeAt(k));
}

// Unpack the plots' data, which report/page/drawings.py compressed.
function unpack(script) {
  const packed = new Blob([bytes(script.textContent)]).stream();
  return new Response(packed.pipeThrough(new DecompressionStream("deflate"))).json();
}

async function unpackDrawings() {
  const { drawings, series } = await unpack(document.getElementById("drawings"));
  for (const trace of drawings.flatMap((drawing) => drawing.data)) {
    for (const axis of ["x", "y"]) if (axis in trace) trace[axis] = series[trace[axis]];
  }
  return drawings;
}

const TALL_LEGEND = 50;

let drawings;
let refreshes = 0;

// A hidden plot has no width, so each is drawn when it shows, and again if its width changes.
function draw(plot) {
  const width = plot.clientWidth;
  if (!width || Number(plot.dataset.width) === width) return null;
  plot.dataset.width = width;
  const { data, layout } = drawings[plot.dataset.plot];
  // A finger that drags should scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const drawAt = (height) => {
    plot.style.height = `${height}px`;
    const figure = structuredClone({ data, layout: { ...layout, width, height, dragmode } });
    return Plotly.newPlot(plot, { ...figure, config: { displayModeBar: false } });
  };
  const drawn = drawAt(layout.height);
  // A legend of many lines gets room of its own, or it would squeeze the plot and then scroll.
  const legend = plot.querySelector(".legend .scrollbox")?.getBBox().height ?? 0;
  if (legend <= TALL_LEGEND) return drawn;
  return drawAt(Math.ceil(legend + Math.max(layout.height - 30, legend + 40)));
}

async function refresh() {
  if (document.body.classList.contains("paper")) return;
  const turn = ++refreshes;
  document.body.dataset.state = "drawing";
  fitTables(false);
  await loaded;
  const distance = (plot) => Math.abs(plot.getBoundingClientRect().top);
  for (const plot of visible(".plot").sort((a, b) => distance(a) - distance(b))) {
    if (await draw(plot)) await new Promise((resolve) => setTimeout(resolve));
    if (turn !== refreshes) return;
  }
  document.body.dataset.state = "ready";
}

function offerTabs(tabs) {
  const buttons = [...tabs.querySelectorAll(':scope > [role="tablist"] > button')];
  const panels = [...tabs.querySelectorAll(':scope > [role="tabpanel"]')];
  const select = (chosen) =>
    buttons.forEach((button, k) => {
      button.ariaSelected = k === chosen;
      button.tabIndex = k === chosen ? 0 : -1;
      panels[k].hidden = k !== chosen;
    });
  buttons.forEach((button, k) => {
    button.addEventListener("click", () => {
      select(k);
      refresh();
    });
    button.addEventListener("keydown", (event) => {
      const next = { ArrowLeft: k - 1, ArrowRight: k + 1, Home: 0, End: -1 }[event.key];
      if (next === undefined) return;
      event.preventDefault();
      buttons.at(next % buttons.length).focus();
      document.activeElement.click();
    });
    const others = buttons.filter((other) => other !== button).map((other) => other.textContent);
    const textContent = others.length ? ` Not printed: ${others.join("; ")}.` : "";
    panels[k].firstElementChild.append(element("span", { className: "note", textContent }));
  });
  select(0);
}

document.querySelectorAll(".tabs").forEach(offerTabs);

document.querySelector("#choice select")?.addEventListener("change", ({ target }) => {
  for (const panel of document.querySelectorAll("[data-model]")) {
    panel.hidden = Number(panel.dataset.model) !== target.selectedIndex;
  }
  refresh();
});

// The browser prints as soon as this returns, so nothing here may wait.
addEventListener("beforeprint", () => {
  document.body.classList.add("paper");
  fitTables(true);
  if (drawings) visible(".plot").forEach(draw);
});
addEventListener("afterprint", () => {
  document.body.classList.remove("paper");
  refresh();
});
addEventListener("resize", refresh);

const loaded = unpackDrawings().then(async (unpacked) => {
  for (const figure of document.querySelectorAll("#pairs")) {
    offerPairs(figure, await unpack(figure.querySelector("script")), unpacked, refresh);
  }
  drawings = unpacked;
});
refresh();
