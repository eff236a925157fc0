apiVersion: v2
name: eventproxy
description: A validating gateway in front of Apache Kafka
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.23.0-0"
