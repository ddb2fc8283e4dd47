function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** Every sample of a run. What was not measured is NaN, which carries through any ratio. */
class Results {
  #samples = new Map();
  failures = [];

  add(figure, contender, value) {
    this.#samples.set(`${figure} ${contender}`, [...this.#samplesOf(figure, contender), value]);
  }

  has(figure, contender) {
    return this.#samplesOf(figure, contender).length > 0;
  }

  median(figure, contender) {
    return median(this.#samplesOf(figure, contender));
  }

  /** Half the range, as a fraction of the median. */
  spread(figure, contender) {
    const samples = this.#samplesOf(figure, contender);
    return samples.length < 2 ? NaN : (Math.max(...samples) - Math.min(...samples)) / 2 / median(samples);
  }

  #samplesOf(figure, contender) {
    return this.#samples.get(`${figure} ${contender}`) ?? [];
  }
}

module.exports = { Results, median };
