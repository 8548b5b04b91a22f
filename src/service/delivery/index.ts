// What a mail server asks while mail flows: who may post, who may send as an address, and who is in a group.
export { AddressBook } from "./address-book.js";
export { dovecotGroupsOf } from "./dovecot.js";
export { recipientsIn } from "./members.js";
export { mayPost } from "./posting.js";
export { sendersOf } from "./senders.js";
