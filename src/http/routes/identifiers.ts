import { z } from "zod";
import type { ChangeOptions } from "../../service/change.js";
import type { Service } from "../../service/service.js";
import { type IdentifierOutcome, purgeIdentifier, renameIdentifier } from "../../service/upkeep/identifier.js";
import { dryRun, identifier } from "../fields.js";
import { route } from "../route.js";
import { write, written } from "../writes.js";

const name = identifier.describe("A user, or group:NAME");

const answer = written.extend({
  leftovers: z
    .array(z.object({ kind: z.enum(["policy", "config", "login", "directory"]), message: z.string() }))
    .describe("Where the name still stands, in what mailrights cannot change"),
});

const GUARD = "MAILBOX_ADMIN on the identifier's domain and each mailbox that changes, and GROUP_WRITE on each group";

async function writeEverywhere(
  service: Service,
  dry: boolean,
  run: (options: ChangeOptions) => Promise<IdentifierOutcome>,
): Promise<z.infer<typeof answer>> {
  let leftovers: IdentifierOutcome["leftovers"] = [];
  const result = await write(service, dry, async (options) => {
    const outcome = await run(options);
    leftovers = outcome.leftovers;
    return outcome;
  });
  return { ...result, leftovers };
}

export const routes = [
  route({
    method: "POST",
    path: "/api/v1/identifiers/rename",
    summary: "Carry a user's or a group's entries, memberships, mailboxes and subscriptions over to a new name",
    guard: GUARD,
    body: z.strictObject({
      identifier: name,
      to: name,
      merge: z.boolean().default(false).describe("Go ahead if the new name is in use"),
      dry_run: dryRun,
    }),
    example: { body: { identifier: "bob", to: "rob", dry_run: true } },
    answer,
    handle: ({ service, actor, body: { identifier: from, to, merge, dry_run } }) =>
      writeEverywhere(service, dry_run, (options) => renameIdentifier(service, actor, { from, to, merge }, options)),
  }),
  route({
    method: "POST",
    path: "/api/v1/identifiers/purge",
    summary: "Remove a user's or a group's entries, memberships, mailboxes and subscriptions",
    guard: GUARD,
    body: z.strictObject({ identifier: name, dry_run: dryRun }),
    example: { body: { identifier: "bob", dry_run: true } },
    answer,
    handle: ({ service, actor, body }) =>
      writeEverywhere(service, body.dry_run, (options) => purgeIdentifier(service, actor, body.identifier, options)),
  }),
];
