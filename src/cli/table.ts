import stringWidth from "fast-string-width";
import picocolors from "picocolors";
import { printable } from "./output.js";

type Colour = "bold" | "dim" | "green" | "red" | "yellow";

export type Cell = string | { readonly text: string; readonly colour: Colour };

/** Colour is for a terminal, and NO_COLOR turns it off there too. */
const colours = picocolors.createColors(
  Boolean(process.stdout.isTTY) && !process.env.NO_COLOR && process.env.TERM !== "dumb",
);

/** One long name does not push every other row's columns off the screen. */
const WIDEST_COLUMN = 72;

const widthOf = (text: string): number => (/^[ -~]*$/.test(text) ? text.length : stringWidth(text));

/** Aligned columns under a heading. A row is one line and nothing is cut, so the output suits grep. */
export function printTable(heading: readonly string[], rows: readonly (readonly Cell[])[]): void {
  const all = [heading.map((text): Cell => ({ text, colour: "bold" })), ...rows].map((row) =>
    row.map((cell) => {
      const text = printable(typeof cell === "string" ? cell : cell.text);
      return { text, width: widthOf(text), colour: typeof cell === "string" ? undefined : cell.colour };
    }),
  );
  const widths = heading.map((_, i) =>
    all.reduce((widest, row) => Math.max(widest, Math.min(row[i]?.width ?? 0, WIDEST_COLUMN)), 0),
  );
  const lines = all.map((row) => {
    const cells = row.map(({ text, width, colour }, i) => {
      return (colour && text ? colours[colour](text) : text) + " ".repeat(Math.max((widths[i] ?? 0) - width, 0));
    });
    return `${cells.join("  ").trimEnd()}\n`;
  });
  process.stdout.write(lines.join(""));
}

/** Remarks below a table. */
export function printNotes(notes: readonly string[]): void {
  process.stdout.write(notes.map((note) => `${colours.yellow("Note:")} ${printable(note)}\n`).join(""));
}

export { counted } from "../runtime/counted.js";
