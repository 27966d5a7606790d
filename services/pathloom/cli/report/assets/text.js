// How numbers read.

const ARROW = " \u2192 ";
const DOT = " \u00b7 ";
const NONE = "\u2013";

const wholeFormat = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const shortFormat = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

const whole = (value) => wholeFormat.format(value);
const amount = (value) =>
  Number.isNaN(value) ? NONE : (value >= 100 ? wholeFormat : shortFormat).format(value < 1e-7 ? 0 : value);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const isOverloaded = (share) => share > 1 + 1e-6;

function rate(megabits) {
  if (megabits >= 1e6) return `${amount(megabits / 1e6)} Tb/s`;
  return megabits >= 1e4 ? `${amount(megabits / 1e3)} Gb/s` : `${amount(megabits)} Mb/s`;
}

const percent = (share) => (Number.isFinite(share) ? `${(100 * share).toFixed(share < 10 ? 1 : 0)}%` : NONE);
const utilisationText = (share) => flagged(isOverloaded(share), percent(share));
