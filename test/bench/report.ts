export function figure(value) {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

/** One row of a Markdown table. `target` is [words, whether it is met]. */
export function report(work, ours, beside = "", [target, met] = []) {
  console.log(`| ${work} | ${ours} | ${beside} | ${target ? `${target}: ${met ? "met" : "**missed**"}` : ""} |`);
}

/** `ratio` must be at least `least`. */
export function times(ratio, least, peer) {
  return [`${ratio.toFixed(ratio < 10 ? 2 : 0)}x ${peer} (target ${least}x)`, ratio >= least];
}

export function under(value, most, unit) {
  return [`under ${figure(most)} ${unit}`, value < most];
}
