/** A chat room that stores nothing. */

import { createServer } from 'node:http';
import { Server } from 'socket.io';

const http = createServer();
const io = new Server(http, { transports: ['websocket'], perMessageDeflate: false, serveClient: false });

io.on('connection', (socket) => {
  socket.on('join', (room, acknowledge) => {
    socket.join(room);
    acknowledge('OK');
  });
  socket.on('chat', (room, message, acknowledge) => {
    io.to(room).emit('chat', message);
    acknowledge('OK');
  });
});

http.listen(0, '127.0.0.1', () =>
  console.log(JSON.stringify({ url: `http://127.0.0.1:${http.address().port}` })),
);
