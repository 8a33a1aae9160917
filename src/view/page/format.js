// Numbers for people: readouts, scales and ticks.

/**
 * @param {number | null | undefined} value
 * @param {number} decimals
 * @param {string} [unit]
 */
export function fixed(value, decimals, unit) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value).toFixed(decimals);
  const sign = value < 0 && Number(size) > 0 ? "−" : "";
  return sign + size + (unit ? ` ${unit}` : "");
}

/**
 * With as many decimals as its size calls for.
 * @param {number | null} value
 * @param {string} [unit]
 */
export function brief(value, unit) {
  const size = Math.abs(value ?? 0);
  if (size >= 1e5) return size.toExponential(0).replace("+", "") + (unit ? ` ${unit}` : "");
  return fixed(value, size >= 100 ? 0 : size >= 1 ? 1 : 2, unit);
}

/**
 * A tick's label, without the noise of binary fractions.
 * @param {number} value
 */
export function plain(value) {
  return String(Number(value.toPrecision(8))).replace("-", "−");
}

/**
 * The smallest round number that is at least `value`, or 1 if `value` is not positive.
 * @param {number} value
 * @param {number[]} mantissas
 */
export function roundUp(value, mantissas = [1, 1.5, 2, 3, 4, 6, 8]) {
  if (!(value > 0)) return 1;
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * (mantissas.find((mantissa) => mantissa * decade >= value) ?? 10);
}

/**
 * Round values between two limits, at least `least` apart.
 * @param {number} from
 * @param {number} to
 * @param {number} least
 */
export function ticks(from, to, least) {
  const step = roundUp(least, [1, 2, 5]);
  const first = Math.ceil(from / step - 1e-6);
  const count = Math.floor(to / step + 1e-6) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}
