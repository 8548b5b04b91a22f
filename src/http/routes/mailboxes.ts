import {
  childrenOf,
  createMailbox,
  deleteMailbox,
  findMailboxes,
  renameMailbox,
} from "../../service/mailboxes/index.js";
import { mailboxPolicy } from "../../service/policy/index.js";
import { blame } from "../failures.js";
import type { Handlers } from "../route.js";
import { answerWrite } from "../writes.js";

export const mailboxesRoutes = {
  "GET /api/v1/mailboxes": ({ service, actor, query }) => findMailboxes(service, actor, query),
  "GET /api/v1/mailboxes/children": ({ service, actor, query }) => childrenOf(service, actor, query),
  "GET /api/v1/mailboxes/policy": ({ service, actor, query }) => mailboxPolicy(service, actor, query.mailbox),

  async "POST /api/v1/mailboxes"(call) {
    const { mailbox, dry_run: dryRun } = call.body;
    return answerWrite(
      call,
      dryRun,
      await createMailbox(call.service, call.actor, mailbox, { dryRun }).catch(blame("mailbox")),
    );
  },

  async "POST /api/v1/mailboxes/rename"(call) {
    const { mailbox, to, dry_run: dryRun } = call.body;
    return answerWrite(
      call,
      dryRun,
      await renameMailbox(call.service, call.actor, mailbox, to, { dryRun }).catch(blame("to")),
    );
  },

  async "DELETE /api/v1/mailboxes"(call) {
    const { mailbox, recursive, dry_run: dryRun } = call.query;
    return answerWrite(call, dryRun, await deleteMailbox(call.service, call.actor, mailbox, { dryRun, recursive }));
  },
} satisfies Partial<Handlers>;
