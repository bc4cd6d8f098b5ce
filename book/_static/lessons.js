// The lessons' movable figures and answer boxes. tailfuse.book.interactive writes their data.
"use strict";

(() => {
  const HEIGHT = 260;
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const rms = (values) => Math.sqrt(sum(values.map((value) => value ** 2)) / values.length);
  const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
  const signed = (text) => text.replace("-", "−");

  function add(parent, tag, attributes = {}, text = "") {
    const drawn = parent instanceof SVGElement || tag === "svg";
    const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return parent.appendChild(node);
  }

  /** Simple kriging of the truth. A site is [km, value], with a third entry if it is simulated. */
  function krige(sites, x, { mean, sd, range, noise, correlation }) {
    const covariance = (a, b) => sd ** 2 * (a[2] === b[2] ? 1 : correlation) * Math.exp(-Math.abs(a[0] - b[0]) / range);
    const factor = []; // Cholesky's, a row at a time
    const whiten = (column) =>
      factor.reduce((z, row, i) => [...z, (column[i] - sum(z.map((v, k) => v * row[k]))) / row[i]], []);
    for (const site of sites) {
      const row = whiten(sites.map((other) => covariance(site, other)));
      factor.push([...row, Math.sqrt(sd ** 2 + noise ** 2 - sum(row.map((v) => v * v)))]);
    }
    const surprises = whiten(sites.map(([, value, simulated]) => value - mean + (simulated ? 0.5 : 0)));
    const weights = x.map((km) => whiten(sites.map((site) => covariance([km], site))));
    const centre = weights.map((w) => mean + sum(w.map((v, i) => v * surprises[i])));
    const se = weights.map((w) => Math.sqrt(Math.max(0, sd ** 2 - sum(w.map((v) => v * v)))));
    const band = [-1.96, 1.96].map((z) => centre.map((value, i) => value + z * se[i]));
    return { x, lines: { Kriged: centre }, band, se };
  }

  /** For each kind of figure, what to draw for the sliders' values. */
  const SCENES = {
    shape({ mu, sigma, x }, { xi }) {
      const level = (period, shape) => {
        const variate = -Math.log(-Math.log1p(-1 / period));
        return mu + sigma * (shape ? Math.expm1(shape * variate) / shape : variate);
      };
      const lines = { "This shape": x.map((T) => level(T, xi)), Gumbel: x.map((T) => level(T, 0)) };
      return { x, lines, numbers: { "2-year level (m)": level(2, xi), "100-year level (m)": level(100, xi) } };
    },
    frames({ frames, sliders }, { frame }) {
      return frames[Math.round((frame - sliders.frame.min) / sliders.frame.step)];
    },
    kriging({ gauges, x, field }, chosen) {
      const scene = krige(gauges, x, { ...field, ...chosen });
      const at = x.indexOf(1300);
      const numbers = { "At 1,300 km (m)": scene.lines.Kriged[at], "standard error": scene.se[at] };
      return { ...scene, dots: { Gauges: gauges }, numbers };
    },
    correlation({ x, field, real, invented, gauges, sites }, { correlation: c }) {
      const truth = real.map((value) => field.mean + field.sd * value);
      const simulated = (i) => field.mean - 0.5 + field.sd * (c * real[i] + Math.sqrt(1 - c * c) * invented[i]);
      const dots = { Gauges: gauges.map((i) => [x[i], truth[i]]), Simulator: sites.map((i) => [x[i], simulated(i), 1]) };
      const [scene, alone] = [[...dots.Gauges, ...dots.Simulator], dots.Gauges].map((used) =>
        krige(used, x, { ...field, correlation: c }));
      const error = ({ lines }) => rms(lines.Kriged.map((value, i) => value - truth[i]));
      const numbers = { "RMSE (m)": error(scene), "from the gauges alone": error(alone) };
      return { ...scene, lines: { ...scene.lines, Truth: truth }, dots, numbers };
    },
    hiding({ gauges, x, field }, { first, count }) {
      const held = gauges.slice(first - 1, first - 1 + count);
      const kept = gauges.filter((gauge) => !held.includes(gauge));
      const scene = krige(kept, x, field);
      const misses = held.map(([km, value]) => scene.lines.Kriged[x.indexOf(km)] - value);
      return { ...scene, dots: { Gauges: kept, "Held out": held }, numbers: { "RMSE at the held-out gauges (m)": rms(misses) } };
    },
  };

  function ticks(low, high, count) {
    const power = 10 ** Math.floor(Math.log10((high - low) / count));
    const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= count);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => +((first + k) * step).toPrecision(6));
  }

  class Movable {
    constructor(root) {
      const data = (this.data = JSON.parse(root.querySelector("script").textContent));
      const still = document.getElementById(root.dataset.figure).querySelector("img");
      const picture = still.closest("a") ?? still;
      picture.replaceWith(root);
      this.root = root;
      this.legend = add(root, "div", { class: "tl-legend" });
      this.svg = add(root, "svg", { role: "group", "aria-label": still.alt, height: HEIGHT });
      this.frame = add(this.svg, "g");
      // A nested picture clips what runs past the axes.
      this.plot = add(this.svg, "svg");
      this.readout = add(root, "p", { role: "status", class: "tl-readout" });
      this.inputs = Object.entries(data.sliders).map(([name, { label, ...range }]) => {
        const row = add(root, "label");
        const shown = add(add(row, "span", {}, `${label}: `), "b");
        const input = add(row, "input", { type: "range", name, "aria-label": label, ...range });
        input.addEventListener("input", () => this.draw());
        return { input, shown };
      });
      this.handles = data.kind === "kriging" ? data.gauges.map((gauge) => this.handle(gauge)) : [];
      new ResizeObserver(() => this.draw()).observe(this.svg);
      this.draw();
    }

    /** A gauge that moves with a finger, a mouse or the arrow keys. */
    handle(gauge) {
      const node = add(this.root, "button", { type: "button", class: "tl-handle" });
      const move = (km, value) => {
        gauge.splice(0, 2, clamp(km, 0, this.data.x.at(-1)), clamp(value, ...this.data.axes.limits));
        this.draw();
      };
      node.addEventListener("pointerdown", (event) => node.setPointerCapture(event.pointerId));
      node.addEventListener("pointermove", (event) => {
        const { left, top } = this.svg.getBoundingClientRect();
        if (node.hasPointerCapture(event.pointerId)) move(...this.invert(event.clientX - left, event.clientY - top));
      });
      node.addEventListener("keydown", (event) => {
        const step = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, 0.05], ArrowDown: [0, -0.05] }[event.key];
        if (!step) return;
        event.preventDefault();
        event.stopPropagation(); // the theme would turn the page
        move(gauge[0] + step[0], gauge[1] + step[1]);
      });
      return node;
    }

    draw() {
      const { data, frame, plot } = this;
      const chosen = Object.fromEntries(this.inputs.map(({ input }) => [input.name, +input.value]));
      const scene = SCENES[data.kind](data, chosen);
      const [left, right, top, bottom] = [46, this.svg.clientWidth - 18, 8, HEIGHT - 40];
      if (right <= left) return;
      const along = data.axes.log ? Math.log : (value) => value;
      const [[first, last], [low, high]] = [[scene.x[0], scene.x.at(-1)], data.axes.limits];
      const x = (value) => left + ((right - left) * (along(value) - along(first))) / (along(last) - along(first));
      const y = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);
      this.invert = (px, py) => [((px - left) / (right - left)) * last, low + ((bottom - py) / (bottom - top)) * (high - low)];
      for (const node of [frame, plot, this.legend]) node.replaceChildren();

      for (const tick of ticks(low, high, 6)) {
        add(frame, "path", { class: "tl-grid", d: `M${left} ${y(tick)}H${right}` });
        add(frame, "text", { x: left - 5, y: y(tick) + 4, "text-anchor": "end" }, signed(`${tick}`));
      }
      for (const tick of data.axes.log ? [2, 10, 100, 1000] : ticks(first, last, 5)) {
        add(frame, "path", { class: "tl-grid", d: `M${x(tick)} ${top}V${bottom}` });
        add(frame, "text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, tick.toLocaleString("en"));
      }
      add(frame, "text", { x: (left + right) / 2, y: HEIGHT - 5, "text-anchor": "middle" }, data.axes.x);
      add(frame, "text", { transform: `translate(12 ${bottom / 2})rotate(-90)`, "text-anchor": "middle" }, data.axes.y);

      for (const [name, value] of Object.entries({ width: "100%", height: bottom })) plot.setAttribute(name, value);
      const points = (values) => values.map((value, i) => `${x(scene.x[i])},${y(value)}`);
      const key = (label, style) => add(this.legend, "span", { class: style }, label);
      if (scene.band) {
        add(plot, "polygon", { class: "tl-band", points: [...points(scene.band[0]), ...points(scene.band[1]).reverse()] });
        key("95% interval", "tl-band");
      }
      Object.entries(scene.lines).forEach(([label, values], i) => {
        add(plot, "polyline", { class: `tl-line-${i}`, points: points(values) });
        key(label, `tl-line-${i}`);
      });
      Object.entries(scene.dots ?? {}).forEach(([label, dots], i) => {
        for (const [km, value] of dots) add(plot, "circle", { class: `tl-dot-${i}`, cx: x(km), cy: y(value), r: 4.5 - i });
        key(label, `tl-dot-${i}`);
      });
      const offset = this.svg.getBoundingClientRect().top - this.root.getBoundingClientRect().top;
      this.handles.forEach((node, i) => {
        const [km, value] = data.gauges[i];
        Object.assign(node.style, { left: `${x(km)}px`, top: `${offset + y(value)}px` });
        node.setAttribute("aria-label", `Gauge at ${km.toFixed(0)} km, ${value.toFixed(2)} m. Arrow keys move it.`);
      });
      for (const { input, shown } of this.inputs) shown.textContent = signed(input.value);
      const numbers = Object.entries(scene.numbers).map(([label, value]) => `${label}: ${signed(value.toFixed(2))}`);
      this.readout.textContent = numbers.join("; ");
    }
  }

  /** As tailfuse.book.check does it. */
  function answerBoxes(form) {
    for (const [name, [value, within]] of Object.entries(JSON.parse(atob(form.dataset.key)))) {
      const row = add(form, "label", {}, `${name.replaceAll("_", " ")} `);
      const input = add(row, "input", { name, size: 7, autocomplete: "off" });
      const verdict = add(row, "output");
      input.addEventListener("input", () => (verdict.value = ""));
      form.addEventListener("submit", () => {
        const miss = Number(input.value.trim().replace("−", "-").replace(",", ".") || NaN) - value;
        const wrong = Number.isNaN(miss) ? "Give a number." : `Too ${miss > 0 ? "high" : "low"}.`;
        verdict.value = Math.abs(miss) <= within ? "Right." : wrong;
      });
    }
    add(form, "button", {}, "Check");
    form.addEventListener("submit", (event) => event.preventDefault());
  }

  document.addEventListener("DOMContentLoaded", () => {
    for (const root of document.querySelectorAll(".tailfuse-movable")) new Movable(root);
    document.querySelectorAll("form.tailfuse-check").forEach(answerBoxes);
  });
})();
