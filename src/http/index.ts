export { startHttp } from "./server.js";
