import { MailrightsError } from "../runtime/errors.js";
import type { Eventually } from "../runtime/eventually.js";
import type { Actor, Standing } from "./authority/actor.js";
import type { Service } from "./service.js";
import type { Draft } from "./state/draft.js";
import type { Outcome } from "./state/writer.js";

export type { Outcome };

export interface ChangeOptions {
  /** Work the change out, with every check, but write nothing. */
  readonly dryRun?: boolean | undefined;
  /** Sees the finished draft while the site is still as it was. If it throws, nothing is written. */
  readonly review?: ((draft: Draft, standing: Standing) => Eventually<void>) | undefined;
}

/** A change being planned, and by whom. */
export interface Planning {
  readonly service: Service;
  readonly standing: Standing;
  readonly draft: Draft;
}

/**
 * Makes one change, all or nothing. `plan` runs under the write lock, so the rights that it checks still hold at the
 * commit. `only` names the mailbox, for a plan that reads and changes nothing but that mailbox's ACL.
 */
export function change(
  service: Service,
  actor: Actor,
  { action, only, dryRun, review }: ChangeOptions & { readonly action: string; readonly only?: string | undefined },
  plan: (planning: Planning) => Eventually<void>,
): Promise<Outcome> {
  const { address = null, protocol } = actor.peer;
  return service.writer.write({
    record: { actor: actor.name, proxy: actor.proxy?.name ?? null, address, via: protocol, action },
    only: review ? undefined : only,
    dryRun,
    async plan(draft: Draft): Promise<void> {
      const standing = service.authority.standing(actor);
      await plan({ service, standing, draft });
      await review?.(draft, standing);
    },
  });
}

export function cannot(why: string): MailrightsError {
  return new MailrightsError("cannot", why);
}
