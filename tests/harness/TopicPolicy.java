import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Each line of its file is a topic prefix, a setting, and the least value allowed or "fixed". */
public class TopicPolicy implements CreateTopicPolicy {
    private Path rules;

    public void configure(Map<String, ?> properties) {
        rules = Path.of((String) properties.get("topic.policy.file"));
    }

    public void validate(RequestMetadata request) {
        Map<String, String> asked = new HashMap<>(request.configs());
        asked.put("replicas", String.valueOf(request.replicationFactor()));
        try {
            for (String line : Files.readAllLines(rules)) {
                String[] rule = line.split(" ");
                String value = request.topic().startsWith(rule[0]) ? asked.get(rule[1]) : null;
                if (value != null && rule[2].equals("fixed")) {
                    throw new PolicyViolationException(rule[1] + " may not be set");
                }
                if (value != null && Double.parseDouble(value) < Double.parseDouble(rule[2])) {
                    throw new PolicyViolationException(rule[1] + " must be at least " + rule[2]);
                }
            }
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    public void close() {}
}
