import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import { loadConfig } from "../config/load.js";
import type { Config } from "../config/schema.js";
import type { Log } from "../runtime/log.js";
import { type Actor, type OpenOptions, openService, type Service, systemActor } from "../service/index.js";
import { printError } from "./output.js";

function warn(details: object, message: string): void {
  const facts = Object.entries(details).map(([name, value]) => `${name}: ${value}`);
  printError(`warning: ${message}${facts.length > 0 ? ` (${facts.join(", ")})` : ""}`);
}

/** A command shows warnings, and nothing less urgent. */
export const commandLog: Log = { debug() {}, info() {}, warn, error: warn };

export function configOf(command: Command): Config {
  return loadConfig(command.optsWithGlobals<{ config?: string }>().config);
}

/**
 * Reading a whole directory leaves much garbage, and V8 would let the heap grow to four times what is in use before it
 * collects that. It is set once the site is loaded, which it would only slow down.
 */
export function limitHeapGrowth({ auth_mech, pts_module }: Config): void {
  if (auth_mech === "pts" && pts_module === "ldap") setFlagsFromString("--heap-growing-percent=30");
}

/** Opens the site for one command, which acts as the system. A running server sees its changes once this resolves. */
export async function withService<T>(
  command: Command,
  work: (service: Service, actor: Actor) => Promise<T>,
  options?: OpenOptions,
): Promise<T> {
  const service = await openService(configOf(command), commandLog, options);
  limitHeapGrowth(service.config);
  try {
    return await work(service, systemActor("cli"));
  } finally {
    await service.close();
  }
}

/** A command about one mailbox need not load the site. */
export function openingFor(mailbox: string, recursive?: boolean): OpenOptions {
  return { partial: !recursive && !/[*%]/.test(mailbox) };
}

/** Adds examples to a command's --help. */
export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}
