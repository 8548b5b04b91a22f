import type { Command } from "commander";
import type { Held } from "../api/index.js";
import { withEnds } from "./ends.js";
import type { Cell } from "./table.js";

export interface AskingOptions {
  readonly ip?: string;
  readonly json?: boolean;
}

/** Adds the options that every question about rights takes. */
export function asking(command: Command): Command {
  return command.option("--ip <address>", "the address that the person connects from").option("--json", "print JSON");
}

export function rightsCell(held: Held): Cell {
  const [rights, { from_some_networks }] = [withEnds(held), held];
  if (!from_some_networks) return rights || { text: "-", colour: "red" };
  return { text: `${rights || "-"} (+${from_some_networks} from some networks)`, colour: "yellow" };
}

export function unknownUser(user: string): string {
  return `The directory does not know ${user}, who is taken to be in no group.`;
}
