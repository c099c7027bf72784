"""Router, engine, file readers, and the adapters for Kafka and Redis."""
