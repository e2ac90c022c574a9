"""The door for apps: one port that serves the page and a WebSocket. docs/app-messages.md has the messages."""
