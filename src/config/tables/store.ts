import { duration, type Fields } from "../fields.js";

export function storeOptions(fields: Fields) {
  return {
    data_dir: fields.path().prefault("data"),
    /** Unset, history is kept for ever. */
    history_retention: duration.optional(),
  };
}
