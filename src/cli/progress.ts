import type { Progress } from "../runtime/pace.js";
import { printable } from "./output.js";

/** Shows a bar on standard error while `work` runs, if that is a terminal, and clears it afterwards. */
export async function withProgress<T>(work: (progress: Progress) => Promise<T>): Promise<T> {
  if (!process.stderr.isTTY || process.env.TERM === "dumb") return work(() => {});
  const { SingleBar, Presets } = (await import("cli-progress")).default;
  const format = "{stage} {bar} {percentage}% ({value}/{total})";
  // With `linewrap` the terminal's modes stay as they are, so an interrupt leaves nothing to restore.
  const bar = new SingleBar({ format, clearOnComplete: true, barsize: 30, linewrap: true }, Presets.shades_classic);
  let shown: string | undefined;
  try {
    return await work((stage, done, total) => {
      if (shown === undefined) bar.start(total, done, { stage: printable(stage) });
      bar.setTotal(total);
      bar.update(done, stage === shown ? undefined : { stage: printable(stage) });
      shown = stage;
    });
  } finally {
    if (shown !== undefined) bar.stop();
  }
}
