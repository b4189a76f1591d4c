# One shard for each pod. The claim "bp-sim-data" must be writable from all of them, and must hold the
# profile, its templates and bp-sim itself: run "npm install --prefix /data bp-sim-1.2.0.tgz" there once.
apiVersion: batch/v1
kind: Job
metadata:
  name: bp-sim
spec:
  completionMode: Indexed
  completions: 8 # the same as SHARDS
  parallelism: 8
  backoffLimit: 2
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: shard
          image: node:22-slim
          workingDir: /data
          env:
            - { name: SHARDS, value: "8" }
            - { name: PROFILE, value: /data/profile.yaml }
            - { name: OUT, value: /data/shards }
            - { name: BP_SIM, value: /data/node_modules/.bin/bp-sim }
          command: [sh, -ec]
          args:
            - |
              mkdir -p "$OUT"
              index=$JOB_COMPLETION_INDEX
              exec $BP_SIM -f "$PROFILE" -c "$SHARDS" --core_index "$index" \
                -o "$OUT/shard-$index.pcapng" --flows "$OUT/shard-$index.csv"
          resources:
            requests: { cpu: "2", memory: 1Gi }
          volumeMounts:
            - { name: data, mountPath: /data }
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: bp-sim-data
