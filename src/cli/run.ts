import { CommanderError } from "commander";
import { MailrightsError } from "../runtime/errors.js";
import { EXIT, exitStatusOf } from "./exit.js";
import { printError } from "./output.js";
import { buildProgram } from "./program.js";

export async function run(args: readonly string[]): Promise<void> {
  await (await buildProgram(args)).parseAsync(args, { from: "user" });
}

/** Runs the process's own command line, and exits. */
export async function main(): Promise<never> {
  // `mailrights … | head` closes the pipe early, which is no failure.
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") process.exitCode = EXIT.failed;
  });

  // Node's own status for a crash is 1, which a script would read as "denied".
  process.on("uncaughtException", (error) => {
    console.error(error);
    process.exit(EXIT.failed);
  });

  try {
    await run(process.argv.slice(2));
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.misuse;
    } else if (error instanceof MailrightsError) {
      printError(error.message);
      if (error.code === "unavailable" && process.stderr.isTTY) printError("See docs/troubleshooting.md#unavailable.");
      process.exitCode = exitStatusOf(error);
    } else {
      throw error;
    }
  }

  // A plugin's own timers or sockets would keep the process alive.
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))));
  process.exit();
}
