import type { Fields } from "../fields.js";

export function accountingOptions(_fields: Fields) {
  return {};
}
