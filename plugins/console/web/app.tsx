import 'uplot/dist/uPlot.min.css';
import './styles/tokens.css';
import './styles/base.css';
import './styles/controls.css';
import './styles/shell.css';
import './styles/calendar.css';
import './styles/chat.css';
import './styles/booking.css';
import './styles/logger.css';
import './styles/admin.css';
import { render } from 'preact';
import { Root } from './shell/root.js';

render(<Root />, document.getElementById('app')!);
