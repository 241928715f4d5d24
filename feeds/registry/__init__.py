"""Records framed for Confluent's Schema Registry, in JSON or Avro."""
