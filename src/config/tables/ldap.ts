import type { Fields } from "../fields.js";

export function ldapOptions(_fields: Fields) {
  return {};
}
