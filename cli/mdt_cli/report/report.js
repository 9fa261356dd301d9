"use strict";
(async () => {
  const figures = JSON.parse(document.getElementById("figures").textContent);
  for (const place of document.querySelectorAll("[data-chart]")) {
    const { data, layout } = figures[place.dataset.chart];
    await Plotly.newPlot(place, data, layout, {
      responsive: true,
      displaylogo: false,
      // Only the buttons that work offline, whatever Plotly's defaults become.
      modeBarButtons: [["toImage"], ["zoom2d", "pan2d", "resetScale2d"]],
      toImageButtonOptions: { filename: place.dataset.chart, scale: 2, width: null, height: null },
    });
    // Let the reader see and scroll the page while the rest are drawn.
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
})();
