"""A simulated day, judged here or fed to Kafka."""
