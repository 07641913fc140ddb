"use strict";

// Draws each [data-chart]. On the site a figure comes from the API, and again for each zoom.
// In a downloaded report it comes from the page itself.
(() => {
  const embedded = JSON.parse(document.getElementById("figures")?.textContent ?? "null");
  const CONFIG = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    showTips: false,
    doubleClick: "autosize",
    modeBarButtonsToRemove: ["select2d", "lasso2d", "resetScale2d", "zoomIn2d", "zoomOut2d"],
  };

  class Chart {
    constructor(element) {
      this.element = element;
      this.plot = element.querySelector(".plot");
      this.status = element.querySelector(".chart-status");
      this.query = {};
      this.range = null;
      this.heights = null; // only where the y axis can be zoomed too
      this.figure = null;
      this.map = null;
      this.isVisible = false;
      this.isStale = true;
      this.requests = 0;
    }

    // Charts out of sight wait until they are scrolled to.
    show(range) {
      this.range = range;
      this.isStale = true;
      if (this.isVisible) this.load();
    }

    async load() {
      this.isStale = false;
      const request = ++this.requests;
      try {
        const figure = embedded ? embedded[this.element.dataset.name] : await this.fetchFigure();
        if (request !== this.requests) return; // a later zoom has overtaken this one
        this.figure = figure;
        await this.draw();
        this.element.dataset.drawn = request;
      } catch (error) {
        this.isStale = true;
        this.status.textContent = `The chart could not be loaded: ${error.message}`;
      }
    }

    async fetchFigure() {
      // Plotly gives the range of a logarithmic axis as exponents.
      const edges = this.figure?.layout.xaxis.type === "log" ? this.range?.map((edge) => 10 ** edge) : this.range;
      const window = edges && { start: edges[0], end: edges[1] };
      const heights = this.heights && { bottom: this.heights[0], top: this.heights[1] };
      const address = new URL(this.element.dataset.chart, location);
      for (const pair of Object.entries({ ...this.query, ...window, ...heights })) address.searchParams.set(...pair);
      const response = await fetch(address);
      if (!response.ok) throw new Error(`the server answered ${response.status}`);
      return response.json();
    }

    async draw() {
      if (!this.figure) return;
      const isFirst = !this.plot.data;
      const { meta } = this.figure.layout;
      if (meta.is_map) this.map ??= new MapExtras(this.plot);
      await Plotly.react(this.plot, this.figure.data, this.layout(), CONFIG);
      if (isFirst) this.plot.on("plotly_relayout", (change) => this.zoomed(change));
      await this.makeRoomForLegend();
      const credits = (await this.map?.drawn(meta, this.isDark())) ?? "";
      const more = embedded ? "The tables have every sample." : "Zoom in for every sample.";
      this.status.textContent = `${meta.note ?? ""} ${meta.thinned ? `Thinned to its highs and lows. ${more}` : ""} ${credits}`;
    }

    isDark() {
      return getComputedStyle(this.plot).backgroundColor.match(/\d+/)[0] < 128;
    }

    // Plotly takes a legend's height out of the plot's, which on a phone would leave little.
    async makeRoomForLegend() {
      const height = `${Math.max(24, Math.ceil(this.plot.querySelector(".legend .bg")?.getBBox().height ?? 0))}px`;
      if (height === (this.plot.style.getPropertyValue("--legend") || "24px")) return;
      this.plot.style.setProperty("--legend", height);
      await Plotly.relayout(this.plot, { autosize: true });
    }

    layout() {
      const { color, borderTopColor: rule, backgroundColor: card, fontFamily } = getComputedStyle(this.plot);
      const layout = structuredClone(this.figure.layout);
      this.map?.prepare(this.figure.data, layout, embedded && this.range);
      const axis = { gridcolor: rule, zerolinecolor: rule, linecolor: rule, automargin: true, ticklabelstandoff: 4 };
      for (const { title } of [layout.xaxis, layout.yaxis]) title.standoff = 10;
      const keys = [...this.figure.data.filter((trace) => trace.showlegend !== false), ...(layout.shapes ?? []).filter((shape) => shape.showlegend)];
      const named = `${layout.title.text} ${layout.yaxis.title.text}`.toLowerCase();
      const range = this.range && { range: [...this.range], autorange: false };
      const heights = this.heights && { range: [...this.heights], autorange: false };
      const fitsItself = layout.meta.kind === "lines" && (this.element.dataset.axis || !this.element.dataset.name);
      return {
        ...layout,
        title: undefined, // the page has it
        xaxis: { ...layout.xaxis, ...axis, ...range },
        // Where the window chooses the points, the heights fit themselves to it.
        yaxis: { ...layout.yaxis, ...axis, ...heights, fixedrange: !embedded && Boolean(fitsItself) },
        font: { family: fontFamily, size: 12, color },
        showlegend: keys.length > 1 || !named.includes(keys[0]?.name.toLowerCase()),
        // A finger must scroll the page. The chart's own buttons still offer the zoom.
        dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
        paper_bgcolor: card,
        plot_bgcolor: card,
        margin: { l: 48, r: 8, t: 30, b: 44 },
        legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
        hoverlabel: { bgcolor: card, bordercolor: rule, font: { color } },
        modebar: { bgcolor: card, color, activecolor: color },
        uirevision: String(this.range),
      };
    }

    zoomed(change) {
      const isReset = change["xaxis.autorange"];
      const isPlane = this.figure.layout.meta.kind !== "lines";
      const moved = isPlane ? /^[xy]axis.range/ : /^xaxis.range/;
      if (!isReset && !Object.keys(change).some((key) => moved.test(key))) return;
      this.heights = isPlane && !isReset ? [...this.plot.layout.yaxis.range] : null;
      const range = isReset ? null : [...this.plot.layout.xaxis.range];
      const axis = this.element.dataset.axis;
      for (const chart of charts) {
        const isLinked = axis && chart.element.dataset.axis === axis;
        if (chart === this && embedded && !this.map) chart.range = range;
        else if (chart === this || isLinked) chart.show(range);
      }
    }
  }

  const charts = [...document.querySelectorAll("[data-chart]")].map((element) => new Chart(element));
  const chartOf = (element) => charts.find((chart) => chart.element === element);

  const observer = new IntersectionObserver(
    (entries) => {
      for (const entry of entries) {
        const chart = chartOf(entry.target);
        chart.isVisible = entry.isIntersecting;
        if (chart.isVisible && chart.isStale) chart.load();
      }
    },
    { rootMargin: embedded ? "100000px" : "900px" }, // a report may be printed without being scrolled
  );
  charts.forEach((chart) => observer.observe(chart.element));

  // For a page that fetches a figure by itself.
  const given = new Map();
  window.drawFigure = (element, figure) => {
    if (!given.has(element)) given.set(element, Object.assign(new Chart(element), { zoomed() {} }));
    return Object.assign(given.get(element), { figure }).draw();
  };

  const redraw = () => [...charts, ...given.values()].forEach((chart) => chart.draw());
  if (embedded) matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  else addEventListener("themechange", redraw);

  for (const select of document.querySelectorAll("[data-plots]")) {
    const chart = chartOf(document.getElementById(select.dataset.plots));
    chart.query = { column: select.value };
    select.addEventListener("change", () => {
      chart.query = { column: select.value };
      chart.show(null);
    });
  }
})();
