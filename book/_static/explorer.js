// The return-level explorer's controls. tailfuse.book.explorer writes the data that they read.
// Names come from users' files, so they reach the page only as text, never as HTML.
"use strict";

(() => {
  const MODEL_NAMES = { paper: "The paper’s", refined: "Refined" };
  const LAYOUT = `
    <div class="tx-controls">
      <label>Place <select data-part="menu"></select></label>
      <label>Return period <select data-part="period"></select></label>
      <label>Model <select data-part="model"></select></label>
      <label data-part="when"><span>Year <b data-part="year-shown"></b></span>
        <input type="range" data-part="year" aria-label="Year"></label>
    </div>
    <div class="tx-panels">
      <div>
        <div class="tx-map">
          <svg data-part="map" role="img"
            aria-label="Map of return levels. The slider below moves between its places."></svg>
          <div class="tx-tip" data-part="tip" hidden></div>
        </div>
        <div class="tx-key">
          <span data-part="least"></span><i data-part="ramp"></i><span data-part="most"></span>
          <span data-part="site-key"></span>
        </div>
        <label><span data-part="slider-label"></span><input type="range" data-part="place"></label>
      </div>
      <div>
        <div class="tx-answer" role="status">
          <div><b data-part="name"></b><br><small data-part="position"></small></div>
          <div><span class="tx-level" data-part="level"></span> <span data-part="meaning"></span></div>
          <div><i class="tx-swatch"></i>95% interval: <b data-part="interval"></b></div>
          <div data-part="baseline"><i class="tx-swatch tx-dashed"></i><span data-part="target"></span>
            only: <b data-part="alone"></b> <small data-part="alone-interval"></small></div>
        </div>
        <div><svg data-part="curve" role="img"></svg></div>
      </div>
    </div>
    <p class="tx-caution" data-part="caution" hidden></p>
    <div class="tx-foot">
      <p data-part="terms"></p>
      <button type="button" data-part="download">Download all places (CSV)</button>
    </div>`;

  /** As tailfuse.io.write_csv does it: text that a spreadsheet would run gets an apostrophe. */
  function csvCell(value) {
    if (typeof value !== "string") return value ?? "";
    const text = /^'*(\s*[=+\-@＝＋－＠]|[\t\r])/.test(value) ? `'${value}` : value;
    return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }

  const degrees = (value, sides) => `${Math.abs(value).toFixed(2)}°${sides[+(value >= 0)]}`;

  class Explorer {
    constructor(root) {
      const data = (this.data = JSON.parse(root.querySelector("script").textContent));
      const levels = (packed, model) => packed && new TailfuseLevels(packed, model);
      this.models = data.models.map((m) => ({ ...m, joint: levels(m.joint, m), alone: levels(m.alone, m) }));
      const digits = { minimumFractionDigits: data.decimals, maximumFractionDigits: data.decimals };
      this.format = new Intl.NumberFormat("en", { ...digits, signDisplay: "negative" }).format;
      root.insertAdjacentHTML("beforeend", LAYOUT);
      const parts = [...root.querySelectorAll("[data-part]")];
      this.parts = Object.fromEntries(parts.map((node) => [node.dataset.part, node]));
      this.fillControls();
      this.listen();
      this.resize();
      // The map's own height changes as it is drawn, so wait a frame.
      new ResizeObserver(() => requestAnimationFrame(() => this.resize())).observe(root);
    }

    fillControls() {
      const { data, parts } = this;
      const { places } = data;
      parts.menu.add(Object.assign(new Option("Elsewhere", ""), { disabled: true, hidden: true }));
      const groups = [[false, data.onCoast ? "Cities" : "Your points"], [true, `${data.target} sites`]];
      for (const [isSite, label] of groups) {
        const group = Object.assign(document.createElement("optgroup"), { label });
        places.menu.forEach((name, i) => {
          if (name && places.is_site[i] === isSite) group.append(new Option(name, i));
        });
        if (group.children.length) parts.menu.add(group);
      }
      for (const period of data.periods) {
        const text = `${period.toLocaleString("en")} years`;
        parts.period.add(new Option(text, period, false, period === data.period));
      }
      this.models.forEach(({ name }, i) => parts.model.add(new Option(MODEL_NAMES[name] ?? name, i)));
      const [min, max] = data.years.map(Math.round);
      Object.assign(parts.year, { min, max, value: data.referenceYear });
      parts.when.hidden = data.referenceYear === null;
      const named = [...parts.menu.querySelectorAll("optgroup:first-of-type option")];
      const start = named[Math.floor(0.6 * named.length)].value;
      Object.assign(parts.place, { min: 0, max: places.name.length - 1, value: start });
      parts.ramp.style.background = TailfuseCharts.ramp;
      parts.baseline.hidden = !this.models[0].alone;
      this.write({
        target: data.target,
        "site-key": `○ ${data.target} site`,
        "slider-label": data.onCoast ? "Slide along the coast, from Texas to Maine" : "Step through the places",
      });
    }

    listen() {
      const { parts } = this;
      const go = (place) => {
        parts.place.value = place;
        this.showPlace();
      };
      parts.menu.addEventListener("input", () => go(parts.menu.value));
      parts.place.addEventListener("input", () => this.showPlace());
      for (const part of [parts.period, parts.model, parts.year]) {
        part.addEventListener("input", () => this.showAll());
      }
      // A tap picks, and a swipe is left to scroll the page. A mouse may also hover and drag.
      parts.map.addEventListener("click", (event) => go(this.map.nearest(event)));
      parts.map.addEventListener("pointermove", (event) => {
        if (event.pointerType === "touch") return;
        const place = this.map.nearest(event);
        if (event.buttons === 1) go(place);
        this.showTip(place);
      });
      parts.map.addEventListener("pointerleave", () => (parts.tip.hidden = true));
      parts.download.addEventListener("click", () => this.download());
    }

    /** What the controls say. A model with no field for the trend stays in the reference year. */
    get choice() {
      const { parts, data } = this;
      const model = this.models[parts.model.value];
      const year = model.joint.hasTrend ? +parts.year.value : data.referenceYear;
      const elapsed = year - data.referenceYear;
      return { model, year, elapsed, place: +parts.place.value, period: +parts.period.value };
    }

    number(value) {
      return this.format(value).replace("-", "−");
    }

    amount(value) {
      return `${this.number(value)}\u00a0${this.data.unit}`.trim();
    }

    range({ lower, upper }) {
      return `${this.number(lower)} to ${this.amount(upper)}`;
    }

    write(texts) {
      for (const [part, text] of Object.entries(texts)) this.parts[part].textContent = text;
    }

    resize() {
      const width = this.parts.map.parentElement.clientWidth;
      if (!width || width === this.width) return;
      this.width = width;
      this.map = TailfuseCharts.map(this.parts.map, this.data);
      this.showAll();
    }

    showAll() {
      const { data, parts } = this;
      const { model, period, year, elapsed } = this.choice;
      const levels = data.places.name.map((_, i) => model.joint.level(i, period, elapsed));
      const [least, most] = [Math.min(...levels), Math.max(...levels)];
      this.map.paint(levels.map((level) => (level - least) / (most - least || 1)));
      parts.year.disabled = !model.joint.hasTrend;
      if (parts.year.disabled) parts.year.value = year;
      parts.caution.hidden = !elapsed && !model.caution;
      const when = year === null ? "No trend was fitted." : `Reference year: ${data.referenceYear}.`;
      this.write({
        least: this.number(least),
        most: this.amount(most),
        "year-shown": parts.year.disabled ? `${year} (fixed)` : year,
        caution: model.caution || `The levels for ${year} extend a linear trend, fitted to records that end in `
          + `${data.lastYear}. This is not a climate projection.`,
        terms: `${data.kind === "synthetic" ? "Synthetic data. " : ""}Datum: ${data.datum}. ${when} `
          + "These are research estimates, not design values.",
      });
      this.showPlace();
    }

    showPlace() {
      const { data, parts } = this;
      const { places, periods } = data;
      const { model, place, period, year, elapsed } = this.choice;
      // The band at far longer periods would flatten the rest of the curve.
      const near = periods.filter((p) => p <= Math.max(200, 2 * period));
      const joint = model.joint.curve(place, near.sort((a, b) => a - b), elapsed);
      const chosen = joint.find((point) => point.period === period);
      const alone = model.alone
        && joint.map((p) => ({ period: p.period, level: model.alone.level(place, p.period, elapsed) }));
      const label = data.unit ? `Return level (${data.unit})` : "Return level";
      TailfuseCharts.curve(parts.curve, { joint, alone, chosen, label });
      this.map.mark(place);
      parts.menu.value = places.menu[place] ? place : "";
      parts.place.setAttribute("aria-valuetext", places.name[place]);
      const ends = [joint[0], joint.at(-1)].map((p) => `${this.amount(p.level)} at ${p.period} years`);
      parts.curve.setAttribute("aria-label", `Return-level curve, from ${ends.join(" to ")}.`);
      this.write({
        name: places.name[place],
        position: `${degrees(places.lat[place], "SN")}, ${degrees(places.lon[place], "WE")}`,
        level: this.amount(chosen.level),
        meaning: `${period.toLocaleString("en")}-year level${year === null ? "" : ` in ${year}`}`,
        interval: this.range(chosen),
      });
      if (model.alone) {
        const [own] = model.alone.curve(place, [period], elapsed);
        this.write({ alone: this.amount(own.level), "alone-interval": `(${this.range(own)})` });
      }
    }

    showTip(place) {
      const { model, period, elapsed } = this.choice;
      const [point] = model.joint.curve(place, [period], elapsed);
      const name = this.data.places.name[place];
      this.write({ tip: `${name}\n${this.amount(point.level)} (${this.range(point)})` });
      this.parts.tip.hidden = false;
    }

    async download() {
      const { data, parts } = this;
      if (this.busy) return;
      this.busy = true;
      const { name, lon, lat } = data.places;
      const { model, period, year, elapsed } = this.choice;
      const label = parts.download.textContent;
      const note = `${data.kind === "synthetic" ? "synthetic data; " : ""}research estimate; `
        + `not a design value${elapsed ? "; extends a linear trend; not a climate projection" : ""}`;
      const rows = [];
      for (let i = 0; i < name.length; i++) {
        const row = { place: name[i], lon: lon[i], lat: lat[i], model: model.name, year, period };
        for (const [prefix, levels] of [["", model.joint], ["target_only_", model.alone]]) {
          if (!levels) continue;
          const [{ level, lower, upper }] = levels.curve(i, [period], elapsed);
          for (const [key, value] of Object.entries({ return_level: level, lower, upper })) {
            row[prefix + key] = +value.toFixed(data.decimals + 2);
          }
        }
        rows.push({ ...row, unit: data.unit, datum: data.datum, note });
        if (i % 50 === 0) {
          this.write({ download: `Computing: ${Math.round((100 * i) / name.length)}%` });
          await new Promise((resume) => setTimeout(resume));
        }
      }
      const lines = [Object.keys(rows[0]), ...rows.map(Object.values)].map((row) => row.map(csvCell));
      // The byte-order mark tells a spreadsheet that the text is UTF-8.
      const file = new Blob([`\ufeff${lines.join("\n")}\n`], { type: "text/csv" });
      const title = ["return-levels", model.name, `${period}yr`, year].filter(Boolean).join("-");
      const link = document.createElement("a");
      Object.assign(link, { href: URL.createObjectURL(file), download: `${title}.csv` }).click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
      this.write({ download: label });
      this.busy = false;
    }
  }

  document.addEventListener("DOMContentLoaded", () => {
    for (const root of document.querySelectorAll(".tailfuse-explorer")) new Explorer(root);
  });
})();
