version: 1
formatters:
  plain:
    format: "%(message)s"
  dated:
    format: "[%(asctime)s][%(name)s][%(levelname)s] - %(message)s"
handlers:
  console:
    class: logging.StreamHandler
    formatter: plain
    stream: ext://sys.stderr
  file:
    class: logging.FileHandler
    formatter: dated
    filename: ${hydra.runtime.output_dir}/${hydra.job.name}.log
    encoding: utf-8
    errors: backslashreplace
root:
  level: INFO
  handlers: [console, file]
disable_existing_loggers: false
