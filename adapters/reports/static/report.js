// Draws a report's charts, and highlights the orders whose button is pressed.

(() => {
  "use strict";
  const charts = Object.entries(JSON.parse(document.getElementById("charts").textContent)).map(([id, data]) => {
    const root = document.getElementById(id);
    const chart = new HmrsGantt(root, { title: root.dataset.title, clock: Boolean(data.clock) });
    chart.setData(data);
    root.chart = chart;
    return chart;
  });
  HmrsGantt.link(...charts);

  const buttons = [...document.querySelectorAll("button[data-orders]")];
  for (const button of buttons) {
    button.addEventListener("click", () => {
      const chosen = button.getAttribute("aria-pressed") !== "true";
      for (const other of buttons) other.setAttribute("aria-pressed", other === button && chosen);
      charts[0].search("");
      charts[0].highlight(chosen ? JSON.parse(button.dataset.orders) : []);
      charts.at(-1).revealPicked();
      if (chosen) charts.at(-1).canvas.scrollIntoView({ behavior: "smooth", block: "center" });
    });
  }
})();
