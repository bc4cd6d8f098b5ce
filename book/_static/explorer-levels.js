// The explorer's arithmetic. It repeats tailfuse.Prediction.return_levels, with the same draws.
"use strict";

/** One model's Gaussian distribution of (location, log scale, shape, perhaps trend) at each place. */
class TailfuseLevels {
  static decode(text, Type) {
    const binary = atob(text);
    const bytes = new Uint8Array(binary.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
    return new Type(bytes.buffer);
  }

  static gumbel(period) {
    return -Math.log(-Math.log1p(-1 / period));
  }

  static gev(variate, mu, sigma, xi) {
    return mu + sigma * (xi === 0 ? variate : Math.expm1(variate * xi) / xi);
  }

  /** The value of rank k, by Hoare's selection: a full sort would make dragging slow. */
  static #select(values, k) {
    let [low, high] = [0, values.length - 1];
    while (low < high) {
      const pivot = values[k];
      let i = low;
      let j = high;
      while (i <= j) {
        while (values[i] < pivot) i++;
        while (values[j] > pivot) j--;
        if (i <= j) {
          const kept = values[i];
          values[i++] = values[j];
          values[j--] = kept;
        }
      }
      if (j < k) low = i;
      if (k < i) high = j;
    }
    return values[k];
  }

  /** Interpolated, as NumPy does. */
  static #quantile(values, probability) {
    const position = probability * (values.length - 1);
    const rank = Math.floor(position);
    const below = this.#select(values, rank);
    return below + (position - rank) * (this.#select(values, rank + 1) - below);
  }

  constructor({ size, link, mean, root, gradient }, { normals, draws }) {
    Object.assign(this, { size, link, draws: new Map(draws), normals: {} });
    for (const count in normals) this.normals[count] = TailfuseLevels.decode(normals[count], Float32Array);
    this.mean = TailfuseLevels.decode(mean, Float64Array);
    this.root = TailfuseLevels.decode(root, Float32Array);
    this.gradient = gradient && TailfuseLevels.decode(gradient, Float32Array);
    this.hasTrend = size > 3;
  }

  #location(first, trend, elapsed) {
    return (this.link === "log" ? Math.exp(first) : first) + (elapsed ? elapsed * trend : 0);
  }

  /** The return level at the mean parameters, `elapsed` years after the reference year. */
  level(place, period, elapsed) {
    const [first, logSigma, xi, trend] = this.mean.subarray(place * this.size);
    const mu = this.#location(first, trend, elapsed);
    return TailfuseLevels.gev(TailfuseLevels.gumbel(period), mu, Math.exp(logSigma), xi);
  }

  /** The rows of a place's root, reflected as by tailfuse.levels.draws.aligned if need be. */
  #rootAt(place, elapsed) {
    const { size } = this;
    const axes = [...Array(size).keys()];
    const root = axes.map((a) => axes.map((b) => this.root[(place * size + a) * size + b]));
    if (!this.gradient) return root;
    const dot = (u, v) => u.reduce((sum, value, i) => sum + value * v[i], 0);
    const unit = (u) => u.map((value) => value / Math.hypot(...u));
    const gradient = axes.map((a) => (a < 3 ? this.gradient[place * size + a] : elapsed));
    const direction = unit(axes.map((b) => dot(root.map((row) => row[b]), gradient)));
    const mirror = unit(direction.with(0, direction[0] + (direction[0] < 0 ? -1 : 1)));
    return root.map((row) => row.map((value, b) => value - 2 * dot(row, mirror) * mirror[b]));
  }

  /** Draws of the location, scale, shape and trend. */
  #sample(place, count, elapsed) {
    const { size } = this;
    const [normal, root] = [this.normals[count], this.#rootAt(place, elapsed)];
    const [mu, sigma, xi, trend] = [0, 1, 2, 3].map((component) => {
      if (component >= size) return new Float64Array(count);
      const drawn = new Float64Array(count).fill(this.mean[place * size + component]);
      for (let k = 0; k < size; k++) {
        const weight = root[component][k];
        for (let d = 0; d < count; d++) drawn[d] += weight * normal[k * count + d];
      }
      return drawn;
    });
    for (let d = 0; d < count; d++) {
      mu[d] = this.#location(mu[d], trend[d], elapsed);
      sigma[d] = Math.exp(sigma[d]);
    }
    return { mu, sigma, xi, trend };
  }

  /** As tailfuse.Prediction.exceedance: the chance of passing a level in some `years` from now. */
  exceedance(place, level, years, elapsed, rise) {
    const { mu, sigma, xi, trend } = this.#sample(place, Math.max(...this.draws.values()), elapsed);
    let never = 0;
    mu.forEach((location, d) => {
      let hazard = 0;
      for (let year = 0; year < years; year++) {
        const z = (level - location - year * (rise ?? trend[d])) / sigma[d];
        hazard += Math.exp(-(xi[d] ? Math.log1p(Math.max(xi[d] * z, -1)) / xi[d] : z));
      }
      never += Math.exp(-hazard);
    });
    return 1 - never / mu.length;
  }

  /** For each period, the level and its 95% interval. */
  curve(place, periods, elapsed) {
    const samples = {};
    return periods.map((period) => {
      const count = this.draws.get(period);
      const { mu, sigma, xi } = (samples[count] ??= this.#sample(place, count, elapsed));
      const variate = TailfuseLevels.gumbel(period);
      const levels = mu.map((location, d) => TailfuseLevels.gev(variate, location, sigma[d], xi[d]));
      return {
        period,
        level: this.level(place, period, elapsed),
        lower: TailfuseLevels.#quantile(levels, 0.025),
        upper: TailfuseLevels.#quantile(levels, 0.975),
      };
    });
  }
}
