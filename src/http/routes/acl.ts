import { z } from "zod";
import { privilegesOf } from "../../mailbox/rights.js";
import { type EntryChange, setAcl } from "../../service/acls.js";
import { effectiveRights } from "../../service/decisions.js";
import { setAcls } from "../../service/upkeep/bulk-acls.js";
import { parseEntryRights } from "../../service/upkeep/written-rights.js";
import { ifVersion, readAcl } from "../../service/versions.js";
import { inField } from "../failures.js";
import { dryRun, identifier, ipAddress, mailboxName } from "../fields.js";
import { route } from "../route.js";
import { ifVersionField, version, write, written } from "../writes.js";

const MOST_ENTRIES = 1000;

const edit = z
  .strictObject({
    mailbox: mailboxName.optional(),
    pattern: mailboxName.optional().describe("In place of mailbox: a LIST pattern, with * and %"),
    recursive: z.boolean().default(false).describe("Also every mailbox below"),
    entries: z
      .array(
        z.strictObject({
          identifier: identifier.describe(
            "A user, group:NAME, anyone or anonymous, with - before it for a negative entry",
          ),
          rights: z
            .string()
            .max(256)
            .describe('Letters, names or an alias. "+" adds, "-" takes away, and "" removes the entry'),
        }),
      )
      .min(1)
      .max(MOST_ENTRIES),
    if_version: ifVersionField,
    dry_run: dryRun,
  })
  .refine(({ mailbox, pattern }) => !mailbox !== !pattern, {
    path: ["mailbox"],
    error: "give either a mailbox or a pattern",
  })
  .refine(({ pattern, if_version }) => !pattern || if_version === undefined, {
    path: ["if_version"],
    error: "a pattern has no version",
  });

export const routes = [
  route({
    method: "GET",
    path: "/api/v1/acl",
    summary: "A mailbox's ACL",
    guard: "The admin right, or AUDIT_READ",
    query: z.strictObject({ mailbox: mailboxName }),
    example: { query: { mailbox: "Finance" } },
    answer: z.object({
      mailbox: z.string(),
      entries: z.array(z.object({ identifier: z.string(), rights: z.string() })),
      version,
    }),
    async handle({ service, actor, query }) {
      const { mailbox, acl, version } = await readAcl(service, actor, query.mailbox);
      const entries = acl.entries.map(({ identifier, rights }) => ({
        identifier,
        rights: service.notation.format(rights),
      }));
      return { mailbox, entries, version };
    },
  }),
  route({
    method: "PATCH",
    path: "/api/v1/acl",
    summary: "Set, change or remove entries, on one mailbox or many, all or nothing",
    guard: "The admin right on each mailbox",
    body: edit,
    example: { body: { mailbox: "Finance", entries: [{ identifier: "bob", rights: "lrs" }] } },
    answer: written,
    async handle({ service, actor, body: { mailbox, pattern = "", recursive, if_version, dry_run, ...body } }) {
      const entries = body.entries.map(({ identifier, rights }, i): EntryChange => {
        return { identifier, ...inField(`entries.${i}.rights`, () => parseEntryRights(service.notation, rights)) };
      });
      const only = entries.length === 1 && !recursive ? entries[0] : undefined;
      const read = () => readAcl(service, actor, mailbox ?? "");
      // The name of a mailbox that is gone must not be taken for a pattern.
      if (mailbox && !only && /[*%]/.test(mailbox)) await read();
      return write(service, dry_run, (given) => {
        const options = ifVersion(if_version, read, given);
        if (mailbox && only) return setAcl(service, actor, mailbox, only, options);
        return setAcls(service, actor, { mailbox: mailbox ?? pattern, recursive }, entries, options);
      });
    },
  }),
  route({
    method: "GET",
    path: "/api/v1/rights",
    summary: "Someone's effective rights on a mailbox. There are none on one that does not exist",
    guard: "RIGHTS_QUERY on the mailbox, unless callers ask about themselves",
    frequent: true,
    query: z
      .strictObject({
        mailbox: mailboxName,
        user: identifier.optional().describe("A user, or anonymous. Left out, the caller at the caller's address"),
        ip: ipAddress.optional(),
      })
      .refine(({ user, ip }) => user || !ip, { path: ["user"], error: "it is required with ip" }),
    example: { query: { mailbox: "Finance", user: "alice" } },
    answer: z.object({ rights: z.string().describe("As MYRIGHTS spells them"), privileges: z.array(z.string()) }),
    async handle({ service, actor, query: { mailbox, user, ip } }) {
      const rights = await effectiveRights(service, actor, user === undefined ? undefined : { user, ip }, mailbox);
      return { rights: service.notation.format(rights), privileges: privilegesOf(rights) };
    },
  }),
];
