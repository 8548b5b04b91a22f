export { EXPORT_FORMATS, type ExportFormat, exportSite } from "./export.js";
export { scopeOfOnly } from "./scope.js";
