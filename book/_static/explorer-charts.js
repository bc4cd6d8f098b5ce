// The explorer's map and curve. Both are drawn in pixels, so that their text keeps its size.
"use strict";

const TailfuseCharts = (() => {
  // Viridis, as in the book's figures.
  const RAMP = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [253, 231, 37]];
  // Where a city's name finds room, in pixels from its dot. The usual place is to the right.
  const OFFSETS = {
    "Corpus Christi": [8, 16], Galveston: [0, -13], "New Orleans": [0, 26], Pensacola: [0, -13],
    Tampa: [-9, 14], "New York": [-10, -3], Boston: [-10, -3], Eastport: [-10, -3],
  };

  function add(parent, tag, attributes, text) {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    if (text !== undefined) node.textContent = text;
    return parent.appendChild(node);
  }

  function colour(share) {
    if (Number.isNaN(share)) return "#aaa";
    const position = Math.min(Math.max(share, 0), 1) * (RAMP.length - 1);
    const i = Math.min(Math.floor(position), RAMP.length - 2);
    return `rgb(${RAMP[i].map((c, k) => Math.round(c + (position - i) * (RAMP[i + 1][k] - c)))})`;
  }

  /** The largest of 1, 2 or 5 times a power of ten that is at most `value`. */
  function roundDown(value) {
    const power = 10 ** Math.floor(Math.log10(value));
    return power * ([5, 2].find((step) => step * power <= value) ?? 1);
  }

  const short = (value) =>
    value.toLocaleString("en", { maximumSignificantDigits: 8 }).replace("-", "−");

  function clear(svg, shape) {
    const width = svg.parentElement.clientWidth;
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${width * shape}`);
    return [width, width * shape];
  }

  /** Draw the map, magnified `zoom` times about a point of its ground. Returns what it can do. */
  function map(svg, { map: ground, places, onCoast, cities }, { zoom, centre }) {
    const [width, height] = clear(svg, ground.height / ground.width);
    const scale = (zoom * width) / ground.width;
    const [left, top] = [width / 2 - centre[0] * scale, height / 2 - centre[1] * scale];
    const [x, y] = [places.x.map((value) => left + value * scale), places.y.map((value) => top + value * scale)];
    const outlines = add(svg, "g", { transform: `translate(${left} ${top})scale(${scale})` });
    for (const name of ["land", "lakes", "borders"]) {
      add(outlines, "path", { class: `tx-${name}`, d: ground[name] });
    }
    const r = onCoast
      ? Math.max(2.6, width / 150) * zoom ** 0.3
      : Math.min(7, (zoom * width) / Math.sqrt(x.length) / 2.6);
    const [points, sites] = [add(svg, "g", {}), add(svg, "g", { class: "tx-sites" })];
    const dots = x.map((cx, i) =>
      add(places.is_site[i] ? sites : points, "circle", { cx, cy: y[i], r: Math.max(r, 2) }));
    const names = zoom < 4 ? Object.entries(cities) : places.menu.map((name, i) => [name, i]);
    for (const [name, i] of names.filter(([name, i]) => name && !(cities[name] >= 0 && cities[name] !== i && places.is_site[cities[name]]))) {
      const [dx, dy] = OFFSETS[name] ?? [11, 7];
      const anchor = ["end", "middle", "start"][1 + Math.sign(dx)];
      add(svg, "text", { x: x[i] + dx, y: y[i] + dy, "text-anchor": anchor }, name);
    }
    const km = roundDown(ground.widthKm / zoom / 5);
    const bar = (km / ground.widthKm) * width * zoom;
    add(svg, "path", { class: "tx-rule", d: `M${width - 10} ${height - 14}v4h${-bar}v-4` });
    add(svg, "text", { x: width - 10, y: height - 18, "text-anchor": "end" }, `${short(km)} km`);
    const ring = add(svg, "circle", { class: "tx-ring", r: 9 });
    return {
      scale,
      paint(shares) {
        dots.forEach((dot, i) => dot.setAttribute("fill", colour(shares[i])));
      },
      mark(place) {
        ring.setAttribute("cx", x[place]);
        ring.setAttribute("cy", y[place]);
      },
      nearest({ clientX, clientY }) {
        const { left, top } = svg.getBoundingClientRect();
        const away = x.map((_, i) => Math.hypot(x[i] + left - clientX, y[i] + top - clientY));
        return away.indexOf(Math.min(...away));
      },
    };
  }

  /** The return-level curve, with its band, beside the target-only one and a site's own record. */
  function curve(svg, { joint, alone, own, observed, chosen, label }) {
    const [width, height] = clear(svg, Math.min(0.85, 270 / svg.parentElement.clientWidth));
    const values = [...joint.flatMap((p) => [p.lower, p.upper]), ...[alone, own, observed].flat().map((p) => p.level)];
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const step = roundDown((most - least) / 3 || 1);
    const ticks = [];
    for (let k = Math.floor(least / step); k <= Math.ceil(most / step); k++) ticks.push(k * step);
    const left = 12 + 7 * Math.max(...ticks.map((tick) => short(tick).length));
    const [right, top, bottom] = [width - 18, 24, height - 38];
    const [first, last] = [joint[0].period, joint.at(-1).period];
    const x = (period) => left + ((right - left) * Math.log(period / first)) / Math.log(last / first);
    const y = (level) => bottom - ((bottom - top) * (level - ticks[0])) / (ticks.at(-1) - ticks[0] || 1);
    const line = (points, key) => points.map((p) => `${x(p.period)},${y(p[key])}`).join(" ");

    for (const tick of ticks) {
      add(svg, "path", { class: "tx-grid", d: `M${left} ${y(tick)}H${right}` });
      add(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, short(tick));
    }
    for (const period of [2, 10, 100, 1e3, 1e4, 1e6].filter((period) => period <= last)) {
      add(svg, "path", { class: "tx-grid", d: `M${x(period)} ${top}V${bottom + 4}` });
      add(svg, "text", { x: x(period), y: bottom + 17, "text-anchor": "middle" }, short(period));
    }
    add(svg, "text", { x: 0, y: 12 }, label);
    const middle = (left + right) / 2;
    add(svg, "text", { x: middle, y: height - 4, "text-anchor": "middle" }, "Return period (years)");
    const band = `${line(joint, "upper")} ${line([...joint].reverse(), "lower")}`;
    add(svg, "polygon", { class: "tx-band", points: band });
    add(svg, "polyline", { class: "tx-alone", points: line(alone, "level") });
    add(svg, "polyline", { class: "tx-own", points: line(own, "level") });
    for (const p of observed) add(svg, "circle", { class: "tx-observed", cx: x(p.period), cy: y(p.level), r: 2.5 });
    add(svg, "polyline", { class: "tx-joint", points: line(joint, "level") });
    add(svg, "path", { class: "tx-joint", d: `M${x(chosen.period)} ${y(chosen.lower)}V${y(chosen.upper)}` });
    add(svg, "circle", { class: "tx-chosen", cx: x(chosen.period), cy: y(chosen.level), r: 4.5 });
  }

  const ramp = `linear-gradient(to right, ${RAMP.map((c) => `rgb(${c})`)})`;
  return { map, curve, ramp };
})();
