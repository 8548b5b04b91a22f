import { readdirSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { startMailrights } from "../support/mailrights.js";
import { connections, parseTranscript } from "../support/transcript.js";

const HERE = new URL(".", import.meta.url);

test.each(readdirSync(HERE, { recursive: true }).filter((file) => file.endsWith(".imap")))("%s", async (file) => {
  const { site, steps } = parseTranscript(readFileSync(new URL(file, HERE), "utf8"));
  const server = await startMailrights(site);
  onTestFinished(server.stop);
  const ask = connections(server);
  expect(steps.length).toBeGreaterThan(0);
  for (const { line, user, command, expected } of steps) {
    const answer = await ask(user, command);
    expect(expected.join() === "NO" ? answer.map((each) => each.slice(0, 2)) : answer, line).toEqual(expected);
  }
});
