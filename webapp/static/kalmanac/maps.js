"use strict";

// What charts.js adds to a map: a slider for time, and the operator's tiles if there are any.
const MapExtras = (() => {
  const { tiles: tileAddress, credit: tileCredit = "" } = document.currentScript.dataset;
  const TILE_PIXELS = 256;
  // The axes are degrees, onto which a wider Mercator tile cannot be stretched without error.
  const LEAST_ZOOM = 5;
  const MOST_ZOOM = 18;
  const MOST_TILES = 80;
  const NARROW_PIXELS = 520;
  const RADIANS = Math.PI / 180;

  function tilesFor([west, east], [south, north], pixels, opacity) {
    const zoom = Math.min(Math.round(Math.log2((360 * pixels) / (TILE_PIXELS * (east - west)))), MOST_ZOOM);
    const count = 2 ** zoom;
    const columnOf = (longitude) => Math.floor(((longitude + 180) / 360) * count);
    const rowOf = (latitude) => {
      const north = Math.asinh(Math.tan(Math.max(-85.05, Math.min(latitude, 85.05)) * RADIANS));
      return Math.floor(((1 - north / Math.PI) / 2) * count);
    };
    const topOf = (row) => Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / count))) / RADIANS;
    const [left, right, top, bottom] = [columnOf(west), columnOf(east), rowOf(north), rowOf(south)];
    const images = [];
    if (!(zoom >= LEAST_ZOOM) || (right - left + 1) * (bottom - top + 1) > MOST_TILES) return images;
    for (let column = left; column <= right; column++) {
      for (let row = top; row <= bottom; row++) {
        const place = { z: zoom, x: ((column % count) + count) % count, y: row };
        images.push({
          source: tileAddress.replace(/\{([xyz])\}/g, (_, name) => place[name]),
          ...{ xref: "x", x: (360 * column) / count - 180, sizex: 360 / count },
          ...{ yref: "y", y: topOf(row), sizey: topOf(row) - topOf(row + 1) },
          ...{ sizing: "stretch", layer: "below", opacity },
        });
      }
    }
    return images;
  }

  return class {
    constructor(plot) {
      this.plot = plot;
      this.images = [];
      this.moments = [];
      this.isSliding = false;
      this.control = Object.assign(document.createElement("label"), { className: "moment", hidden: true });
      this.slider = Object.assign(document.createElement("input"), { type: "range", min: 0, value: 0 });
      this.slider.setAttribute("aria-label", "Time");
      this.reading = document.createElement("span");
      this.control.append("Time", this.slider, this.reading);
      plot.after(this.control);
      this.slider.addEventListener("input", () => this.slide());
    }

    // Changes a figure before it is drawn. `range` is that of a zoom that the figure was not made for.
    prepare(traces, layout, range) {
      layout.images = this.images;
      const bar = traces.find((trace) => trace.marker?.colorbar)?.marker.colorbar;
      if (bar && this.plot.clientWidth < NARROW_PIXELS) {
        Object.assign(bar, { orientation: "h", y: -0.14, yanchor: "top", len: 1, title: { ...bar.title, side: "bottom" } });
      }
      if (!range) return;
      if (range[1] - range[0] < layout.meta.narrowest_coast) layout.shapes = layout.shapes.filter(({ name }) => name !== "land");
      const { tickvals: ticks } = layout.xaxis;
      if (ticks?.filter((tick) => tick > range[0] && tick < range[1]).length < 2) delete layout.xaxis.tickvals;
      delete layout.yaxis.tickvals;
    }

    // Gives the credits for what is shown.
    async drawn({ moments = [], globe, credit = "" }, isDark) {
      this.moments = moments;
      this.control.hidden = moments.length < 2;
      this.slider.max = moments.length - 1;
      await this.slide();
      if (tileAddress && globe === "degrees") {
        const { xaxis, yaxis } = this.plot.layout;
        this.images = tilesFor(xaxis.range, yaxis.range, this.plot.clientWidth, isDark ? 0.28 : 0.75);
        await Plotly.relayout(this.plot, { images: this.images });
      }
      return `${credit} ${this.images.length ? tileCredit : ""}`;
    }

    // A drag sends more events than can be drawn, so only the latest is.
    async slide() {
      if (this.isSliding || !this.moments.length) return;
      const { value } = this.slider;
      const { label, x, y, hovertext } = this.moments[value];
      this.reading.textContent = label;
      this.slider.setAttribute("aria-valuetext", label);
      this.isSliding = true;
      try {
        await Plotly.restyle(this.plot, { x: [x], y: [y], hovertext: [hovertext] }, this.plot.data.length - 1);
      } finally {
        this.isSliding = false;
      }
      if (this.slider.value !== value) await this.slide();
    }
  };
})();
