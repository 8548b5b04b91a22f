import { z } from "zod";
import type { Fields } from "../fields.js";

export function mechanismOptions(_fields: Fields) {
  return {
    auth_mech: z.enum(["mboxgroups"]).default("mboxgroups"),
  };
}
