"use strict";

// A hidden plot has no width, so each is drawn when its tab first shows.
async function drawVisible() {
  document.body.dataset.state = "drawing";
  for (const plot of document.querySelectorAll(".plot")) {
    if (plot.offsetParent === null) continue;
    if (plot.dataset.drawn) {
      if (Number(plot.dataset.drawn) !== plot.clientWidth) await Plotly.Plots.resize(plot);
      plot.dataset.drawn = plot.clientWidth;
      continue;
    }
    plot.dataset.drawn = plot.clientWidth;
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    await Plotly.newPlot(plot, data, layout, { displayModeBar: false, responsive: true });
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.state = "ready";
}

for (const tabs of document.querySelectorAll(".tabs")) {
  const buttons = [...tabs.querySelectorAll(':scope > [role="tablist"] > button')];
  const panels = [...tabs.querySelectorAll(':scope > [role="tabpanel"]')];
  for (const chosen of buttons) {
    chosen.addEventListener("click", () => {
      buttons.forEach((button, k) => {
        button.setAttribute("aria-selected", button === chosen);
        panels[k].hidden = button !== chosen;
      });
      drawVisible();
    });
  }
}

drawVisible();
