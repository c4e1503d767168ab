// Fetches a topic's last message, or waits for its next one. The bridge's side is web/handlers/trials.py.
import { openSocket } from "../../lib/api.js";
import { useEffect, useState } from "../../lib/preact.js";

const TOPIC_DELAY_MS = 500; // each topic that is asked for may cost a connection to the broker
const RETRY_MS = 3000;

// Returns { message, error }, which is empty while the topic is silent. A new `fetchCount` fetches the message again.
// The wait goes on after the bridge or the broker has been away.
export function useLastMessage(topic, fetchCount) {
  const [last, setLast] = useState({});
  useEffect(() => {
    setLast({});
    if (!topic) return;
    let socket;
    let timer = setTimeout(listen, TOPIC_DELAY_MS);
    function listen() {
      socket = openSocket("message");
      socket.onopen = () => {
        setLast({});
        socket.send(JSON.stringify({ topic }));
      };
      socket.onclose = () => finish({ error: { code: "unreachable", message: "the bridge does not answer" } });
      socket.onmessage = ({ data }) => finish(JSON.parse(data));
    }
    function finish(answer) {
      stop();
      setLast(answer);
      if (["unreachable", "broker"].includes(answer.error?.code)) timer = setTimeout(listen, RETRY_MS);
    }
    function stop() {
      clearTimeout(timer);
      if (!socket) return;
      socket.onclose = null;
      socket.onmessage = null;
      socket.close();
    }
    return stop;
  }, [topic, fetchCount]);
  return last;
}
