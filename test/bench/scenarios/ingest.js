import { ingestScenario } from '../points.js';

export default ingestScenario(1);
