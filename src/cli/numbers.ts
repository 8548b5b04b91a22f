import { InvalidArgumentError } from "commander";

/** Parses an argument that counts something, or numbers a change. */
export function positiveInteger(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Write a whole number above 0.");
}
