export { EXPORT_FORMATS, type ExportFormat, exportSite } from "./export.js";
