"use strict";
const figures = JSON.parse(document.getElementById("figures").textContent);
const places = [...document.querySelectorAll("[data-chart]")];

// On a narrow screen the panels go one below another, with the legend under them.
function restack(layout, data) {
  const ids = Object.keys(layout).filter((key) => key.startsWith("xaxis")).map((key) => key.slice(5));
  const [low, high] = layout.yaxis.domain;
  const panel = Math.max((high - low) * (layout.height - layout.margin.t - layout.margin.b), 150);
  const [gap, top] = [layout.xaxis.type === "category" ? 140 : 100, ids.length > 1 ? 56 : 24];
  const plot = ids.length * (panel + gap) - gap;
  ids.forEach((id, row) => {
    const up = 1 - (row * (panel + gap)) / plot;
    layout[`xaxis${id}`].domain = [0, 1];
    Object.assign(layout[`yaxis${id}`], {
      domain: [Math.max(up - panel / plot, 0), up],
      showticklabels: true,
      title: layout[`yaxis${id}`].title ?? layout.yaxis.title,
    });
    if (layout[`xaxis${id}`].type === "category") delete layout[`xaxis${id}`].tickvals;
    delete layout[`xaxis${id}`].tickangle;
  });
  const below = layout.xaxis.type === "category" ? 92 : 60;
  const entries = data.filter((trace) => trace.showlegend).length + (layout.legend?.title ? 1 : 0);
  layout.margin = { t: top, b: below + 12 + 20 * entries, l: 52, r: 12 };
  layout.legend = { ...layout.legend, orientation: "v", x: 0, y: -below / plot, yanchor: "top" };
  layout.height = top + plot + layout.margin.b;
  delete layout.title;
}

function draw(place) {
  const { data, layout } = structuredClone(figures[place.dataset.chart]);
  const narrow = document.body.clientWidth < 700;
  if (narrow) restack(layout, data);
  place.parentNode.classList.toggle("restacked", narrow);
  place.style.height = `${layout.height}px`;
  layout.width = place.clientWidth;
  return Plotly.newPlot(place, data, layout, {
    displaylogo: false,
    // Only the buttons that work offline, whatever Plotly's defaults become.
    modeBarButtons: [["toImage"], ["zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { filename: place.dataset.chart, scale: 2, width: null, height: null },
  });
}

const stale = (place) => place.layout?.width !== place.clientWidth;

async function drawAll() {
  for (const place of places) {
    if (stale(place)) await draw(place);
    // Let the reader see and scroll the page while the rest are drawn.
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
}

let waiting, folded = [];
addEventListener("resize", () => {
  clearTimeout(waiting);
  waiting = setTimeout(drawAll, 150);
});
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((each) => (each.open = true));
  document.body.classList.add("printing");
  places.filter(stale).forEach(draw);
});
addEventListener("afterprint", () => {
  folded.forEach((each) => (each.open = false));
  document.body.classList.remove("printing");
  drawAll();
});
drawAll();
