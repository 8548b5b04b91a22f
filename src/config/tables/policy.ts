import type { Fields } from "../fields.js";

export function policyOptions(_fields: Fields) {
  return {};
}
