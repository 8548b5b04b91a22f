import type { Command } from "commander";
import { loadConfig } from "../config/load.js";
import type { Config } from "../config/schema.js";
import type { Log } from "../runtime/log.js";
import { type Actor, openService, type Service, systemActor } from "../service/index.js";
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

/** Opens the site for one command, which acts as the system. A running server sees its changes once this resolves. */
export async function withService<T>(
  command: Command,
  work: (service: Service, actor: Actor) => Promise<T>,
): Promise<T> {
  const service = await openService(configOf(command), commandLog);
  try {
    return await work(service, systemActor("cli"));
  } finally {
    await service.close();
  }
}

/** Adds examples to a command's --help. */
export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}
