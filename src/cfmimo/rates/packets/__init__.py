"""Short packets: how often a message that is sent in one block is lost. It uses a method's plan, and is no bound."""
