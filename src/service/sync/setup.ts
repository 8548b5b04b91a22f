import { MailrightsError } from "../../runtime/errors.js";
import { openServer, type Snippet, setupOf } from "../../servers/index.js";
import { type Actor, internalsOf, read, type Service, WHOLE_SITE } from "../access/index.js";
import { knownUsers } from "../directory/index.js";
import { optionsOf } from "./sync.js";

export interface Setup {
  readonly target: string;
  readonly snippets: readonly Snippet[];
  /** What was found in order, up to the first thing that is not. */
  readonly passed: string[];
  /** Why a sync would be refused. */
  error?: string;
  /** What would not stop a sync, but needs an admin's eye. */
  readonly findings: string[];
}

/** The lines that a target's server needs, and how far they are in place. It writes only to its probe. */
export async function checkSetup(service: Service, actor: Actor, target: string): Promise<Setup> {
  await read(service, actor, (access) => access.require("MAILBOX_ADMIN", WHOLE_SITE));
  const options = optionsOf(service, target);
  const setup: Setup = { target, snippets: await setupOf(options), passed: [], findings: [] };
  try {
    const server = await openServer(service, options, {
      known: () => knownUsers(internalsOf(service)),
      likely: undefined,
    });
    try {
      setup.passed.push("The server answers, and lets the sync manage every mailbox.");
      const defaults = await server.prove();
      setup.passed.push(`The ${options.encoding} encoding works on a probe.`);
      await server.stores();
      setup.findings.push(...defaults, ...server.unmanaged);
      if (server.kick) setup.passed.push("There is a way to end the sessions of whoever loses the read right.");
      else
        setup.findings.push(
          "Whoever loses the read right keeps the folders that they have open. Set kick to end their sessions.",
        );
    } finally {
      await server.close();
    }
  } catch (error) {
    if (!(error instanceof MailrightsError)) throw error;
    setup.error = error.message;
  }
  return setup;
}
