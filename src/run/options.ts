/** The options of `fleetlake stream`, by the names of its flags. */
export interface RunOptions {
  /** A folder, or `s3://bucket/prefix`. Default: `data/lakes/<name>`. */
  lake?: string;
  /** The URL of the Iceberg REST catalog that keeps the tables of a lake on S3. */
  catalog?: string;
  /** Files or folders to load, or `-` for standard input. The run ends when they do. */
  input?: string[];
  /** Brokers, as `host:port`. */
  kafka?: string[];
  /** Contact points, as `host:port`. With none, live views are held in memory. */
  cassandra?: string[];
  /** Stop at the offsets seen at the start. */
  untilEnd?: boolean;
  /** Go on although records were removed from the topic before they were read. */
  acceptDataLoss?: boolean;
  /** Replace the tables in Cassandra although the job of another lake is writing to them. */
  takeOver?: boolean;
  /** The consumer group that lag monitors see. Default: the pipeline's name. */
  group?: string;
  host?: string;
  port?: number;
  mqttPort?: number;
  /** Whether to run the simulator when there is neither `input` nor `kafka`. A lake of real events needs `true`. */
  simulate?: boolean;
  seed?: number;
  /** Simulated events a second. */
  rate?: number;
}
