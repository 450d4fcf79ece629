export * from '../core/index.js';
export { MonthManagement } from './months/month-management.js';
export { TimeManagedData, type RelayConf, type Relayer } from './relay/time-managed-data.js';
export { TimeManagedDataEndpoint, type AgendaOp, type StorageConf } from './storage/endpoint.js';
