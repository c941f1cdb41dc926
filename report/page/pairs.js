// The choice of two assets. report/sections/pairs.py says how their correlations are laid out.

const NO_CORRELATION = -16000;

// Return a pair's correlations under each model, from their steps in thousandths.
function correlationPaths({ time, steps }, place, models) {
  const values = (steps.decoded ??= new Int16Array(bytes(steps.base64).buffer));
  return Array.from({ length: models }, (_, model) => {
    const first = (place * models + model) * time.length;
    let level = 0;
    return time.map((_, t) => {
      level += values[first + t];
      return level === NO_CORRELATION ? null : level / 1000;
    });
  });
}

function offerPairs(figure, { assets, groups, start }, drawings, changed) {
  const plot = figure.querySelector(".plot");
  const drawing = drawings[plot.dataset.plot];
  const [first, second] = figure.querySelectorAll("select");

  const partners = assets.map(() => new Map());
  for (const group of groups) {
    group.pairs.forEach(([i, j], place) => {
      partners[i].set(j, { group, place });
      partners[j].set(i, { group, place });
    });
  }

  function list(select, wanted, offered) {
    const options = assets.map((name, k) => new Option(name, k, false, k === wanted));
    select.replaceChildren(...options.filter((_, k) => offered(k)));
  }

  function show(i, wanted) {
    list(second, wanted, (k) => partners[i].has(k));
    const j = Number(second.value);
    const { group, place } = partners[i].get(j);
    const paths = correlationPaths(group, place, drawing.data.length);
    const known = Math.max(...paths.map((path) => path.filter((y) => y !== null).length));
    const mode = known > 1 ? "lines" : "markers";
    drawing.data = drawing.data.map((trace, k) => ({ ...trace, x: group.time, y: paths[k], mode }));
    figure.querySelector('[role="status"]').hidden = known > 0;
    plot.ariaLabel = `Correlation of ${assets[i]} and ${assets[j]}`;
    figure.querySelector("h3").textContent = plot.ariaLabel;
    delete plot.dataset.width;
  }

  list(first, start[0], (k) => partners[k].size);
  show(...start);
  figure.addEventListener("change", () => {
    show(Number(first.value), Number(second.value));
    changed();
  });
}
