import { z } from "zod";
import type { Fields } from "../fields.js";

export function loginOptions(fields: Fields) {
  return {
    login: z.strictObject({ passwd_file: fields.path().optional() }).prefault({}),
  };
}
