// Finds stale, risky and useless entries.
export { lint } from "./lint.js";
