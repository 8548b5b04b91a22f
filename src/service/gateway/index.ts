// What the gateway asks about real mail, and its audit trail.

export { type AuditQuery, readAudit } from "./audit.js";
export { type AuditEvent, AuditTrail } from "./audit-trail.js";
export { isKnownMailbox, requireOnMail, rightsOnMail, type Visibility, visibilityOfMail } from "./rights.js";
