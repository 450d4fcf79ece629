import { searchScenario } from '../search.js';

export default searchScenario('common');
