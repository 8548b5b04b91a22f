import { z } from "zod";
import { type Browsed, childrenOf, findMailboxes } from "../../service/browse.js";
import { createMailbox, deleteMailbox } from "../../service/mailboxes.js";
import type { Page } from "../../service/paging.js";
import { renameMailbox } from "../../service/rename.js";
import type { Naming } from "../../service/service.js";
import { inField } from "../failures.js";
import { dryRun, flag, mailboxName, pageLimit } from "../fields.js";
import { route } from "../route.js";
import { write, written } from "../writes.js";

const paging = { after: z.string().max(2048).optional().describe("The next of the page before"), limit: pageLimit };

const listing = z.object({
  mailboxes: z.array(
    z.object({
      name: z.string(),
      is_mailbox: z.boolean().describe("False for a level that only leads to mailboxes, such as user"),
      has_children: z.boolean(),
      rights: z.string().describe("The caller's own"),
    }),
  ),
  next: z.string().nullable(),
});

function listingOf({ notation }: Naming, { items, next }: Page<Browsed>): z.infer<typeof listing> {
  const mailboxes = items.map(({ name, isMailbox, hasChildren, rights }) => {
    return { name, is_mailbox: isMailbox, has_children: hasChildren, rights: notation.format(rights) };
  });
  return { mailboxes, next: next ?? null };
}

const SEEN = "The lookup right or AUDIT_READ, on each mailbox";

export const routes = [
  route({
    method: "GET",
    path: "/api/v1/mailboxes",
    summary: "List mailboxes, in the order of their names",
    guard: SEEN,
    query: z.strictObject({
      under: mailboxName.optional().describe("Only this mailbox and those below it"),
      search: z.string().max(2048).optional().describe("Only names that hold this text, in any letter case"),
      ...paging,
    }),
    answer: listing,
    handle: async ({ service, actor, query }) => listingOf(service, await findMailboxes(service, actor, query)),
  }),
  route({
    method: "GET",
    path: "/api/v1/mailboxes/children",
    summary: "List one level of the tree",
    guard: SEEN,
    query: z.strictObject({ parent: mailboxName.optional().describe("Left out, the top of the tree"), ...paging }),
    answer: listing,
    handle: async ({ service, actor, query }) => listingOf(service, await childrenOf(service, actor, query)),
  }),
  route({
    method: "POST",
    path: "/api/v1/mailboxes",
    summary: "Create a mailbox and its missing ancestors, with a copy of the parent's ACL",
    guard: "The create right on the parent, or MAILBOX_ADMIN",
    body: z.strictObject({ mailbox: mailboxName, dry_run: dryRun }),
    example: { body: { mailbox: "Finance/2027" } },
    answer: written,
    handle({ service, actor, body }) {
      inField("mailbox", () => service.names.parse(body.mailbox));
      return write(service, body.dry_run, (options) => createMailbox(service, actor, body.mailbox, options));
    },
  }),
  route({
    method: "POST",
    path: "/api/v1/mailboxes/rename",
    summary: "Move a mailbox and all below it",
    guard: "The delete-mailbox right on it and the create right on the new parent, or MAILBOX_ADMIN",
    body: z.strictObject({ mailbox: mailboxName, to: mailboxName, dry_run: dryRun }),
    example: { body: { mailbox: "Finance/2026", to: "Finance/Closed" } },
    answer: written,
    handle({ service, actor, body }) {
      inField("to", () => service.names.parse(body.to));
      return write(service, body.dry_run, (options) => renameMailbox(service, actor, body.mailbox, body.to, options));
    },
  }),
  route({
    method: "DELETE",
    path: "/api/v1/mailboxes",
    summary: "Delete a mailbox, or a tree",
    guard: "The delete-mailbox right, or MAILBOX_ADMIN",
    query: z.strictObject({ mailbox: mailboxName, recursive: flag, dry_run: flag }),
    example: { query: { mailbox: "Finance/2026" } },
    answer: written,
    handle: ({ service, actor, query: { mailbox, recursive, dry_run } }) =>
      write(service, dry_run, (options) => deleteMailbox(service, actor, mailbox, { ...options, recursive })),
  }),
];
