import type { Fields } from "../fields.js";

export function httpOptions(_fields: Fields) {
  return {};
}
