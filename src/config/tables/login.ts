import type { Fields } from "../fields.js";

export function loginOptions(_fields: Fields) {
  return {};
}
