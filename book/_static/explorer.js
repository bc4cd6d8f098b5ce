// The return-level explorer's controls. tailfuse.book.explorer writes the data that they read.
// Names come from users' files, so they reach the page only as text, never as HTML.
"use strict";

(() => {
  const MODEL_NAMES = { paper: "The paper’s", refined: "Refined" };
  const FOOT = 0.3048;
  const FAR_TIDE_KM = 10;
  const MOST_ZOOM = 16;
  const KEPT_IN_ADDRESS = ["period", "model", "year", "unit", "datum", "rise", "wall", "life"];
  const LAYOUT = `
    <div class="tx-controls">
      <label>Place <select data-part="menu"></select></label>
      <label>Return period <select data-part="period"></select></label>
      <label>Model <select data-part="model"></select></label>
      <label data-part="when"><span>Year <b data-part="year-shown"></b></span>
        <input type="range" data-part="year" aria-label="Year"></label>
      <label>Unit <select data-part="unit"><option value="m">Metres<option value="ft">Feet</select></label>
      <label>Datum <select data-part="datum"><option>MSL<option>MHHW<option>NAVD88</select></label>
      <label><span data-part="rise-label"></span>
        <input type="number" step="any" data-part="rise" placeholder="Past trend"></label>
    </div>
    <p class="tx-about" data-part="about"></p>
    <div class="tx-panels">
      <div>
        <div class="tx-map">
          <svg data-part="map" role="img"
            aria-label="Map of return levels. The slider below moves between its places."></svg>
          <div class="tx-zoom"><button type="button" data-part="in" aria-label="Zoom in">+</button>
            <button type="button" data-part="out" aria-label="Zoom out">−</button></div>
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
          <div data-part="record"><i class="tx-swatch tx-dotted"></i>Its own record (●): <b data-part="own"></b></div>
        </div>
        <div><svg data-part="curve" role="img"></svg></div>
      </div>
    </div>
    <div class="tx-wall">
      <label><span data-part="wall-label"></span><input type="number" step="any" data-part="wall"></label>
      <label>Over how many years <input type="number" min="1" max="100" value="30" data-part="life"></label>
      <p role="status" data-part="chance"></p>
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
      root.insertAdjacentHTML("beforeend", LAYOUT);
      const parts = [...root.querySelectorAll("[data-part]")];
      this.parts = Object.fromEntries(parts.map((node) => [node.dataset.part, node]));
      this.fillControls();
      this.readAddress();
      this.listen();
      this.resize();
      // The map's own height changes as it is drawn, so wait a frame.
      new ResizeObserver(() => requestAnimationFrame(() => this.resize())).observe(root);
    }

    fillControls() {
      const { data, parts } = this;
      const { places } = data;
      parts.menu.add(Object.assign(new Option("Elsewhere", ""), { disabled: true, hidden: true }));
      const listed = (isSite) => places.menu.map((name, i) => [name, i]).filter(([name, i]) => name && places.is_site[i] === isSite);
      const groups = [
        data.onCoast ? ["Cities", Object.entries(data.cities).sort((a, b) => a[1] - b[1])] : ["Your points", listed(false)],
        [`${data.target} sites`, listed(true)],
      ];
      for (const [label, entries] of groups.filter(([, entries]) => entries.length)) {
        const group = Object.assign(document.createElement("optgroup"), { label });
        group.append(...entries.map(([name, i]) => new Option(name, i)));
        parts.menu.add(group);
      }
      for (const period of data.periods) {
        const text = `${period.toLocaleString("en")} years`;
        parts.period.add(new Option(text, period, false, period === data.period));
      }
      this.models.forEach(({ name }) => parts.model.add(new Option(MODEL_NAMES[name] ?? name, name)));
      const [min, max] = data.years.map(Math.round);
      Object.assign(parts.year, { min, max, value: new Date().getFullYear() });
      parts.unit.parentElement.hidden = data.unit !== "m" || data.kind === "own";
      parts.datum.parentElement.hidden = !data.tides;
      parts.rise.parentElement.hidden = data.kind === "own" || data.referenceYear === null;
      parts.when.hidden = data.referenceYear === null;
      const named = [...parts.menu.querySelectorAll("optgroup:first-of-type option")];
      const start = data.cities["New York"] ?? named[Math.floor(0.6 * named.length)].value;
      Object.assign(parts.place, { min: 0, max: places.name.length - 1, value: start });
      parts.ramp.style.background = TailfuseCharts.ramp;
      parts.baseline.hidden = !this.models[0].alone;
      this.write({
        target: data.target,
        "site-key": `○ ${data.target} site`,
        "slider-label": data.onCoast ? "Slide along the coast, from Texas to Maine" : "Step through the places",
      });
    }

    readAddress() {
      const { data, parts } = this;
      const query = new URLSearchParams(location.search);
      for (const name of KEPT_IN_ADDRESS.filter((name) => query.has(name) && !parts[name].closest("[hidden]"))) {
        const options = [...(parts[name].options ?? [])].map((option) => option.value);
        if (!options.length || options.includes(query.get(name))) parts[name].value = query.get(name);
      }
      const [lon, lat] = (query.get("at") ?? "").split(",").map(parseFloat);
      const away = data.places.lon.map((value, i) => Math.hypot(value - lon, data.places.lat[i] - lat));
      if (Number.isFinite(away[0])) parts.place.value = away.indexOf(Math.min(...away));
      this.unit = parts.unit.value;
      const [zoom, ...centre] = (query.get("view") ?? "").split(",").map(parseFloat);
      this.look(zoom || 1, centre.length === 2 && centre.every(Number.isFinite) ? centre : [0, 0]);
    }

    writeAddress() {
      const { data, parts, view } = this;
      const place = parts.place.value;
      const query = new URLSearchParams({ at: `${data.places.lon[place].toFixed(5)},${data.places.lat[place].toFixed(5)}` });
      for (const name of KEPT_IN_ADDRESS) {
        if (parts[name].value && !parts[name].closest("[hidden]")) query.set(name, parts[name].value);
      }
      if (view.zoom > 1) query.set("view", [view.zoom, ...view.centre.map(Math.round)]);
      clearTimeout(this.pending); // browsers limit how often an address may change
      this.pending = setTimeout(() => history.replaceState(null, "", `?${query}`.replaceAll("%2C", ",")), 150);
    }

    /** Set the view, which stays within the map. */
    look(wanted, centre) {
      const zoom = Math.min(Math.max(wanted, 1), MOST_ZOOM);
      const sizes = [this.data.map.width, this.data.map.height];
      const inside = (value, i) => Math.min(Math.max(value, sizes[i] / zoom / 2), sizes[i] * (1 - 0.5 / zoom));
      this.view = { zoom, centre: centre.map(inside) };
      this.parts.map.parentElement.classList.toggle("tx-zoomed", zoom > 1);
      if (this.width) this.drawMap();
    }

    listen() {
      const { parts, data } = this;
      const here = () => [data.places.x[parts.place.value], data.places.y[parts.place.value]];
      const go = (place, follow) => {
        parts.place.value = place;
        if (follow && this.view.zoom > 1) this.look(this.view.zoom, here());
        else this.showPlace();
      };
      parts.menu.addEventListener("input", () => go(parts.menu.value, true));
      parts.place.addEventListener("input", () => go(parts.place.value, true));
      parts.unit.addEventListener("input", () => {
        const factor = parts.unit.value === this.unit ? 1 : this.unit === "m" ? 1 / FOOT : FOOT;
        for (const part of [parts.rise, parts.wall]) part.value &&= +(part.value * factor).toFixed(3);
        this.unit = parts.unit.value;
      });
      for (const name of KEPT_IN_ADDRESS) parts[name].addEventListener("input", () => this.showAll());
      parts.in.addEventListener("click", () => this.look(2 * this.view.zoom, here()));
      parts.out.addEventListener("click", () => this.look(this.view.zoom / 2, this.view.centre));

      // A tap picks. A drag moves a zoomed map, and otherwise is left to scroll the page.
      let grip = null;
      parts.map.addEventListener("pointerdown", (event) => {
        grip = { from: [event.clientX, event.clientY], centre: this.view.centre, moved: false };
        parts.map.setPointerCapture(event.pointerId);
      });
      parts.map.addEventListener("pointermove", (event) => {
        if (grip && event.buttons === 1 && this.view.zoom > 1) {
          const shift = [event.clientX - grip.from[0], event.clientY - grip.from[1]];
          grip.moved ||= Math.hypot(...shift) > 5;
          if (grip.moved) this.look(this.view.zoom, grip.centre.map((value, i) => value - shift[i] / this.map.scale));
        } else if (event.pointerType !== "touch") this.showTip(this.map.nearest(event));
      });
      parts.map.addEventListener("click", (event) => grip?.moved || go(this.map.nearest(event)));
      parts.map.addEventListener("pointerleave", () => (parts.tip.hidden = true));
      parts.download.addEventListener("click", () => this.download());
    }

    /**
     * What the controls say. The user's own `rise` takes the place of the trend; with neither, the
     * year stays at the reference. `shown` takes a fitted level to the chosen rise, datum and unit.
     */
    get choice() {
      const { parts, data } = this;
      const model = this.models.find(({ name }) => name === parts.model.value);
      const [unit, size] = parts.unit.value === "ft" ? ["ft", FOOT] : [data.unit, 1];
      const rise = parts.rise.value === "" ? null : parts.rise.value * size;
      const moves = model.joint.hasTrend || rise !== null;
      const year = moves ? +parts.year.value : data.referenceYear;
      const elapsed = rise === null ? year - data.referenceYear : 0;
      const datum = parts.datum.value;
      const zero = (place) => (datum === "MSL" ? 0 : (data.tides[datum][place] ?? NaN)) - (rise ?? 0);
      const shown = (level, place) => (level - zero(place)) / size;
      const fitted = (height, place) => height * size + zero(place);
      const [place, period] = [+parts.place.value, +parts.period.value];
      return { model, unit, rise, moves, year, elapsed, datum, shown, fitted, place, period };
    }

    /** A model's levels and intervals at a place, as they are shown. */
    curve(levels, place, periods) {
      const { elapsed, shown } = this.choice;
      return levels.curve(place, periods, elapsed).map(({ period, ...heights }) =>
        ({ period, ...Object.fromEntries(Object.entries(heights).map(([key, value]) => [key, shown(value, place)])) }));
    }

    number(value) {
      const decimals = this.data.decimals - (this.choice.unit === "ft" && this.data.unit === "m");
      const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
      return Number.isFinite(value) ? value.toLocaleString("en", digits).replace("-", "−") : "–";
    }

    amount(value) {
      return `${this.number(value)}\u00a0${this.choice.unit}`.trim();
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
      this.drawMap();
    }

    drawMap() {
      this.map = TailfuseCharts.map(this.parts.map, this.data, this.view);
      this.showAll();
    }

    showAll() {
      const { data, parts } = this;
      const { model, unit, moves, period, year, elapsed, datum, shown } = this.choice;
      const levels = data.places.name.map((_, i) => shown(model.joint.level(i, period, elapsed), i));
      const [least, most] = [Math.min, Math.max].map((end) => end(...levels.filter(Number.isFinite)));
      this.map.paint(levels.map((level) => (level - least) / (most - least || 1)));
      parts.year.disabled = !moves;
      const when = year === null ? "No trend was fitted." : `Reference year: ${data.referenceYear}.`;
      const uses = model.predictors.map((name) => (name === "mhhw" ? "the tide" : name)).join(" and ");
      const inUnit = unit && ` (${unit})`;
      this.write({
        least: this.number(least),
        most: this.amount(most),
        "year-shown": moves ? year : `${year} (fixed)`,
        "rise-label": `Own rise since ${data.referenceYear}${inUnit}`,
        "wall-label": `${data.kind === "own" ? "A level of" : "My wall’s height"}${inUnit}`,
        about: model.name === "paper"
          ? "The paper’s model takes its fitted parameters as known, so its intervals are too narrow."
          : `Unlike the paper’s, this model ${uses && `uses ${uses}, and `}allows for the doubt in its own parameters.`,
        terms: `${data.kind === "synthetic" ? "Synthetic data. " : ""}Datum: ${datum === "MSL" ? data.datum : datum}. `
          + `${when} These are research estimates, not design values.`,
      });
      this.showPlace();
    }

    showPlace() {
      const { data, parts } = this;
      const { places } = data;
      const { model, unit, place, period, year, elapsed, datum, shown } = this.choice;
      // The band at far longer periods would flatten the rest of the curve.
      const periods = data.periods.filter((p) => p <= Math.max(200, 2 * period));
      const joint = this.curve(model.joint, place, periods);
      const chosen = joint.find((point) => point.period === period);
      const along = (level) => periods.map((p) => ({ period: p, level: shown(level(p), place) }));
      const alone = model.alone ? along((p) => model.alone.level(place, p, elapsed)) : [];
      const record = model.records[place];
      const [mu, logSigma, xi, trend] = record?.fit ?? [];
      const ownLevel = (p) => TailfuseLevels.gev(TailfuseLevels.gumbel(p), mu + trend * elapsed, Math.exp(logSigma), xi);
      const observed = (record?.maxima ?? [])
        .map((value, i, all) => ({ period: (all.length + 1) / (all.length - i), level: shown(value + trend * elapsed, place) }))
        .filter((p) => p.period >= periods[0] && p.period <= periods.at(-1));
      const label = unit ? `Return level (${unit})` : "Return level";
      const known = Number.isFinite(chosen.level);
      if (known) TailfuseCharts.curve(parts.curve, { joint, alone, own: record ? along(ownLevel) : [], observed, chosen, label });
      else parts.curve.replaceChildren();
      this.map.mark(place);
      if (+parts.menu.value !== place || !parts.menu.value) {
        parts.menu.value = [...parts.menu.options].some((option) => option.value === `${place}`) ? place : "";
      }
      parts.record.hidden = !record;
      parts.place.setAttribute("aria-valuetext", places.name[place]);
      const ends = [joint[0], joint.at(-1)].map((p) => `${this.amount(p.level)} at ${p.period} years`);
      parts.curve.setAttribute("aria-label", `Return-level curve, from ${ends.join(" to ")}.`);
      const cautions = known ? this.cautions(chosen) : [`No tide station within 10 km gives ${datum} here. Choose another datum.`];
      parts.caution.hidden = !cautions.length;
      this.write({
        name: places.name[place],
        position: `${degrees(places.lat[place], "SN")}, ${degrees(places.lon[place], "WE")}`,
        level: this.amount(chosen.level),
        meaning: `${period.toLocaleString("en")}-year level${year === null ? "" : ` in ${year}`}${data.tides ? `, above ${datum}` : ""}`,
        interval: this.range(chosen),
        own: record ? this.amount(shown(ownLevel(period), place)) : "",
        chance: known ? this.chance() : "",
        caution: cautions.join("\n"),
      });
      if (model.alone) {
        const [own] = this.curve(model.alone, place, [period]);
        this.write({ alone: this.amount(own.level), "alone-interval": `(${this.range(own)})` });
      }
      this.writeAddress();
    }

    /** The reverse question: how likely is a given height to be passed? */
    chance() {
      const { data, parts } = this;
      const { model, place, year, elapsed, rise, fitted } = this.choice;
      const life = +parts.life.value;
      if (parts.wall.value === "") return "Give a level, to see the chance that it is exceeded.";
      if (!parts.life.validity.valid || !life) return "Give a whole number of years, from 1 to 100.";
      const rate = rise === null ? null : rise / (year - data.referenceYear || Infinity);
      const percent = 100 * model.joint.exceedance(place, fitted(+parts.wall.value, place), life, elapsed, rate);
      const rounded = `${percent.toFixed(+(percent < 9.95))}%`;
      const chance = percent < 0.1 ? "under 0.1%" : percent > 99 ? "over 99%" : rounded;
      const span = year === null ? `in ${life} years` : `from ${year} to ${year + life - 1}`;
      return `The chance that ${this.amount(+parts.wall.value)} is exceeded at least once ${span} is ${chance}.`;
    }

    cautions({ level, lower, upper }) {
      const { data } = this;
      const { model, place, year, elapsed, datum, shown } = this.choice;
      const [ordinary, stormy] = [2, 10].map((period) => shown(model.joint.level(place, period, elapsed), place));
      const [site, tide] = [data.places.siteKm[place], data.tides?.km[place]];
      const tidal = datum === "MHHW" || model.predictors.includes("mhhw");
      return [
        upper - lower > Math.max(2 * (level - ordinary), 4 * (stormy - ordinary))
          && "This interval is too wide to mean much. The data say little about so rare a level here.",
        model.narrow && "On a network like this, the paper’s intervals are too narrow. Choose the refined model.",
        site > data.farKm && `The nearest site is ${site.toFixed(0)} km away, so the map knows little of this place.`,
        tidal && tide > FAR_TIDE_KM && `The nearest tide station is ${tide.toFixed(0)} km away, so the tide here is a guess.`,
        elapsed && `The levels for ${year} extend a linear trend, fitted to records that end in ${data.lastYear}. `
          + "This is not a climate projection.",
      ].filter(Boolean);
    }

    showTip(place) {
      const { model, period } = this.choice;
      const [point] = this.curve(model.joint, place, [period]);
      const name = this.data.places.name[place];
      this.write({ tip: `${name}\n${this.amount(point.level)} (${this.range(point)})` });
      this.parts.tip.hidden = false;
    }

    async download() {
      const { data, parts } = this;
      if (this.busy) return;
      this.busy = true;
      const { name, lon, lat } = data.places;
      const { model, unit, rise, period, year, elapsed, datum, shown } = this.choice;
      const label = parts.download.textContent;
      const note = `${data.kind === "synthetic" ? "synthetic data; " : ""}research estimate; `
        + `not a design value${elapsed ? "; extends a linear trend; not a climate projection" : ""}`
        + (rise === null ? "" : `; with your own rise of ${parts.rise.value} ${unit}`);
      const rows = [];
      for (let i = 0; i < name.length; i++) {
        const row = { place: name[i], lon: lon[i], lat: lat[i], model: model.name, year, period };
        for (const [prefix, levels] of [["", model.joint], ["target_only_", model.alone]]) {
          if (!levels) continue;
          const [{ level, lower, upper }] = levels.curve(i, [period], elapsed);
          for (const [key, value] of Object.entries({ return_level: level, lower, upper })) {
            const height = shown(value, i);
            row[prefix + key] = Number.isFinite(height) ? +height.toFixed(data.decimals + 2) : null;
          }
        }
        rows.push({ ...row, unit, datum: datum === "MSL" ? data.datum : datum, note });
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
