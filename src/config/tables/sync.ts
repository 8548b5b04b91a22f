import type { Fields } from "../fields.js";

export function syncOptions(_fields: Fields) {
  return {};
}
