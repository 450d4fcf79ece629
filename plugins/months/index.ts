import { definePlugin } from '../../core/index.js';
import { MonthManagement } from './month-management.js';

export default definePlugin({
  name: 'months',
  summary: 'Lays streams out in months and days, and finds the agenda of each request (`MonthManagement`).',
  provides: ['months'],
  setup: ({ provide }) => provide('months', MonthManagement),
});
