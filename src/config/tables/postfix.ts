import type { Fields } from "../fields.js";

export function postfixOptions(_fields: Fields) {
  return {};
}
