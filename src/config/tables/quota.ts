import * as z from "zod";

const count = z.int({ error: "write a whole number, such as 20_000" }).positive();

export const quotaOptions = {
  quota: z
    .strictObject({
      mailboxes: count.default(20_000),
      /** In characters of the stored form. */
      acl_text: count.default(4_000_000),
      /** In one ACL. */
      entries: count.default(2000),
      /** In mailboxes. One that only takes away may have any number. */
      change_size: count.default(1000),
      subscriptions: count.default(20_000),
      /** In characters that one user adds to the history. */
      history_per_hour: count.default(250_000_000),
    })
    .prefault({}),
};
