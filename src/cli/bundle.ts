// To find, read and compile some hundred modules would take most of a short command's time. So the build makes one
// script of `run.ts` and all that it imports, and the install keeps V8's bytecode for what the short commands use.
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";

const SCRIPT = new URL("../../command.js", import.meta.url);
const BYTECODE = new URL("../../command.bytecode", import.meta.url);

type Bundle = typeof import("./run.js") & {
  /** Saves the bytecode of all that has run so far. */
  saveBytecode(): void;
};

/** V8 passes over bytecode from another version of itself, and a command then only starts more slowly. */
export function loadBundle(): Bundle {
  const script = new Script(readFileSync(SCRIPT, "latin1"), { filename: fileURLToPath(SCRIPT), cachedData: saved() });
  const module = { exports: {} as Bundle };
  script.runInThisContext()(module, createRequire(SCRIPT), SCRIPT.href, (name: string) => import(name));
  return {
    ...module.exports,
    saveBytecode() {
      const draft = new URL(`${BYTECODE.href}.${process.pid}`);
      writeFileSync(draft, script.createCachedData(), { flush: true });
      renameSync(draft, BYTECODE);
    },
  };
}

function saved(): Buffer | undefined {
  try {
    return readFileSync(BYTECODE);
  } catch {
    // The package was installed without its scripts.
    return undefined;
  }
}
