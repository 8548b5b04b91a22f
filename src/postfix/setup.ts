import type { Config } from "../config/schema.js";
import { PRIVILEGES, type Rights, rightNamed } from "../mailbox/rights.js";
import { badConfig } from "../runtime/errors.js";
import { AddressBook } from "../service/delivery/index.js";
import type { Service } from "../service/index.js";

export type Options = NonNullable<Config["postfix"]>;

/** Checks the options that name mailboxes and rights, which the config's schema knows nothing of. */
export function readSetup(service: Service, options: Options): { book: AddressBook; sendAsRight: Rights | undefined } {
  const written = options.send_as_right;
  const sendAsRight = written === undefined ? undefined : rightNamed(written.toLowerCase());
  if (sendAsRight === 0) {
    const mend = `write one right by its letter or its name: ${PRIVILEGES.join(", ")}`;
    throw badConfig(`${service.config.file}: postfix.send_as_right: ${mend}`);
  }
  return { book: new AddressBook(service, options), sendAsRight };
}
